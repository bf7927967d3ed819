"""What the contrastive losses do to their arguments before any kernel sees them."""

import torch
from torch import Tensor

from intone_kernels.backends import is_fused
from intone_kernels.ops.library import check_floats, shape_error
from intone_kernels.ops.ranks import is_distributed


def prepare_arguments(
    op: str, a: Tensor, b: Tensor, positives: int, across_ranks: bool, **scalars: Tensor
) -> tuple[Tensor, Tensor, list[Tensor], bool]:
    """Returns a and b in one dtype, the scalars with no axes, and whether other ranks take part."""
    check_floats(op, a=a, b=b, **scalars)
    if a.ndim != 2 or a.shape[1] == 0 or b.shape != (positives * a.shape[0], a.shape[1]):
        rows = "N" if positives == 1 else f"{positives}N"
        raise shape_error(op, f"embeddings [N, D] and [{rows}, D]", a, b)
    for name, value in scalars.items():
        if value.numel() != 1:
            raise shape_error(op, f"{name} as one number", value)
    across = across_ranks and is_distributed()
    if a.shape[0] == 0 and not across:
        raise ValueError(f"{op} needs at least one row")

    dtype = torch.promote_types(a.dtype, b.dtype)
    # On a GPU, autocast's dtype enables tensor cores. On the CPU it would only cost precision.
    if a.is_cuda and dtype != torch.float64 and torch.is_autocast_enabled("cuda"):
        dtype = torch.get_autocast_dtype("cuda")
    a, b = a.to(dtype), b.to(dtype)
    if across and not is_fused(a):
        raise TypeError(f"{op} cannot work across ranks on {dtype} tensors on {a.device.type}")
    scalar_dtype = torch.promote_types(dtype, torch.float32)
    return a, b, [value.reshape(()).to(scalar_dtype) for value in scalars.values()], across


def dot(x: Tensor, y: Tensor) -> Tensor:
    """Σ x·y of two [N, D] tensors in single precision, without a temporary of their size."""
    total = x.new_zeros((), dtype=torch.float32)
    for part, other in zip(x.split(4096), y.split(4096), strict=True):
        total += (part.float() * other.float()).sum()
    return total
