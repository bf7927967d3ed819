"""Each Triton kernel against its reference, in values and gradients, and its bandwidth."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

import intone_kernels as fused
from intone_jobs.doctor.gpu.measuring import checked_error, describe_rate, median_seconds
from intone_jobs.doctor.gpu.results import CheckFailedError, Outcome
from intone_kernels.reference import adain, contrastive, oscilla

Shape = tuple[int, ...]
_TOLERANCES = {torch.float32: 1e-4, torch.bfloat16: 2e-2, torch.float16: 4e-3}


class Shapes(NamedTuple):
    # These sizes are not multiples of a block, and they cover every launch configuration.
    compared: Sequence[Shape]
    # Far larger than a GPU's cache.
    timed: Shape


class Kernel(NamedTuple):
    fused: Callable[..., Tensor]
    reference: Callable[..., Tensor]
    inputs: Callable[[Shape, torch.device, torch.dtype], list[Tensor]]
    shapes: Shapes


def _activation_inputs(shape: Shape, device: torch.device, dtype: torch.dtype) -> list[Tensor]:
    x = torch.randn(shape, device=device, dtype=dtype)
    return [x, torch.rand(shape[1], device=device) + 0.5]


def _adain_inputs(shape: Shape, device: torch.device, dtype: torch.dtype) -> list[Tensor]:
    x, alpha = _activation_inputs(shape, device, dtype)
    scale, shift = (torch.randn(shape[:2], device=device) for _ in range(2))
    return [x, scale, shift, alpha, shape[2] - 3 * torch.arange(shape[0], device=device)]


def _loss_inputs(
    positives: int, scalars: list[float], shape: Shape, device: torch.device, dtype: torch.dtype
) -> list[Tensor]:
    a = normalize(torch.randn(shape, device=device))
    alike = a.repeat(positives, 1)
    b = normalize(alike / 2 + normalize(torch.randn_like(alike)))
    return [a.to(dtype), b.to(dtype), *(torch.tensor(value, device=device) for value in scalars)]


_ROWS = Shapes([(2, 3, 301), (2, 3, 1501)], (32, 128, 12_000))
_PAIRS = Shapes([(71, 67)], (8192, 512))
KERNELS = {
    "oscilla": Kernel(fused.oscilla, oscilla.oscilla, _activation_inputs, _ROWS),
    **{
        f"adain_{name}": Kernel(
            partial(fused.adain_activation, activation=name),
            partial(adain.adain_activation, is_snake=name == "snake", eps=1e-5),
            _adain_inputs,
            _ROWS,
        )
        for name in ("oscilla", "snake")
    },
    "info_nce": Kernel(
        partial(fused.info_nce, across_ranks=False),
        contrastive.info_nce,
        partial(_loss_inputs, 1, [14.0]),
        _PAIRS,
    ),
    "multi_positive_info_nce": Kernel(
        partial(fused.multi_positive_info_nce, weight=0.3, across_ranks=False),
        partial(contrastive.info_nce, weights=(0.3, 0.7)),
        partial(_loss_inputs, 2, [14.0]),
        _PAIRS,
    ),
    "siglip_loss": Kernel(
        partial(fused.siglip_loss, across_ranks=False),
        contrastive.siglip_loss,
        partial(_loss_inputs, 1, [14.0, -5.0]),
        _PAIRS,
    ),
}


def check_kernel(device: torch.device, name: str, shapes: Shapes | None = None) -> Outcome:
    kernel = KERNELS[name]
    shapes = shapes or kernel.shapes
    if (backend := fused.backend_for(device)) != "triton":
        raise CheckFailedError(f"tensors on {device} go to the back end {backend}, not to Triton")
    torch.manual_seed(0)
    errors = {
        _short(dtype): max(_compare(kernel, shape, device, dtype) for shape in shapes.compared)
        for dtype in _TOLERANCES
        if dtype != torch.bfloat16 or _has_bfloat16(device)
    }
    inputs = kernel.inputs(shapes.timed, device, torch.float32)
    upstream = torch.ones_like(kernel.fused(*inputs))
    seconds = median_seconds(lambda: _forward_backward(kernel.fused, inputs, upstream), device)
    # Each input is read in both passes, and its gradient is written. The output is written, and
    # its gradient is read.
    rate = (3 * sum(x.nbytes for x in inputs) + 2 * upstream.nbytes) / seconds / 1e9
    listed = ", ".join(f"{error:.0e} in {dtype}" for dtype, error in errors.items())
    return Outcome(
        f"error {listed}; {1000 * seconds:.3g} ms, {describe_rate(rate)}",
        {f"error_{dtype}": error for dtype, error in errors.items()}
        | {"milliseconds": 1000 * seconds, "gigabytes_per_second": rate},
    )


def _compare(kernel: Kernel, shape: Shape, device: torch.device, dtype: torch.dtype) -> float:
    inputs = kernel.inputs(shape, device, dtype)
    exact = [x.cpu().double() if x.is_floating_point() else x.cpu() for x in inputs]
    value = kernel.reference(*exact)
    upstream = (torch.randn_like(value) if value.ndim else torch.full_like(value, 1.5)).to(dtype)
    actual = _forward_backward(kernel.fused, inputs, upstream)
    names = ["the value", *(f"the gradient of input {n}" for n in range(1, len(actual)))]
    pairs = zip(names, actual, _forward_backward(kernel.reference, exact, upstream), strict=True)
    where = f"in {_short(dtype)} at {list(shape)}"
    return max(checked_error(f"{what} {where}", a, b, _TOLERANCES[dtype]) for what, a, b in pairs)


def _forward_backward(
    op: Callable[..., Tensor], inputs: list[Tensor], upstream: Tensor
) -> list[Tensor]:
    """The value, and then each gradient."""
    inputs = [x.detach().requires_grad_(x.is_floating_point()) for x in inputs]
    value = op(*inputs)
    leaves = [x for x in inputs if x.requires_grad]
    return [value, *torch.autograd.grad(value, leaves, upstream.to(value))]


def _has_bfloat16(device: torch.device) -> bool:
    return device.type != "cuda" or torch.cuda.is_bf16_supported(including_emulation=False)


def _short(dtype: torch.dtype) -> str:
    return str(dtype).removeprefix("torch.")
