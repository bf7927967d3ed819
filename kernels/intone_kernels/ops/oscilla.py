"""The Oscilla activation of OscillaTTS."""

from typing import Any

from torch import Tensor

from intone_kernels.backends import implementation, is_fused
from intone_kernels.ops.library import check_floats, define_op, register_backward, shape_error
from intone_kernels.reference import oscilla as reference


def oscilla(x: Tensor, alpha: Tensor) -> Tensor:
    """Return x + tanh(α·sin²x) in x's dtype, for x [B, C, T] and alpha [C]."""
    check_floats("oscilla", x=x, alpha=alpha)
    if x.ndim != 3 or alpha.shape != x.shape[1:2]:
        raise shape_error("oscilla", "x [B, C, T] and alpha [C]", x, alpha)
    if not is_fused(x) or x.numel() == 0:
        return reference.oscilla(x, alpha.to(x.dtype))
    return _op(x, alpha.float().contiguous())


def _forward(x: Tensor, alpha: Tensor) -> Tensor:
    return implementation("oscilla", x).forward(x, alpha)


def _backward(grad: Tensor, x: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
    return implementation("oscilla", x).backward(grad, x, alpha)


def _save(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
    ctx.save_for_backward(*inputs)


_op = define_op("oscilla", _forward, lambda x, alpha: x.new_empty(x.shape))
_backward_op = define_op(
    "oscilla_backward",
    _backward,
    lambda grad, x, alpha: (x.new_empty(x.shape), alpha.new_empty(alpha.shape)),
)
register_backward(_op, _save, lambda ctx, grad: _backward_op(grad, *ctx.saved_tensors))
