"""Adaptive instance norm fused with the periodic activation that follows it."""

from typing import Any, Literal

import torch
from torch import Tensor

from intone_kernels.backends import implementation, is_fused
from intone_kernels.ops.library import check_floats, define_op, register_backward, shape_error
from intone_kernels.reference import adain as reference

_NAME = "adain_activation"


def adain_activation(
    x: Tensor,
    scale: Tensor,
    shift: Tensor,
    alpha: Tensor,
    lengths: Tensor | None = None,
    *,
    activation: Literal["oscilla", "snake"] = "oscilla",
    eps: float = 1e-5,
) -> Tensor:
    """Return activation(instance_norm(x)·scale + shift) in x's dtype.

    x is [B, C, T], scale and shift [B, C], alpha [C] and lengths [B]. Nothing past a row's length
    is read, and the result there is zero. A length is clamped to [0, T].
    """
    check_floats(_NAME, x=x, scale=scale, shift=shift, alpha=alpha)
    if x.ndim != 3 or not scale.shape == shift.shape == x.shape[:2] or alpha.shape != x.shape[1:2]:
        expected = "x [B, C, T], scale and shift [B, C] and alpha [C]"
        raise shape_error(_NAME, expected, x, scale, shift, alpha)
    if activation not in ("oscilla", "snake"):
        raise ValueError(f"the activation must be 'oscilla' or 'snake', got {activation!r}")
    if lengths is None:
        lengths = torch.full(x.shape[:1], x.shape[2], device=x.device)
    elif lengths.shape != x.shape[:1]:
        raise shape_error(_NAME, "x [B, C, T] and lengths [B]", x, lengths)
    elif lengths.is_floating_point() or lengths.dtype == torch.bool:
        raise TypeError(f"{_NAME} takes lengths as integers, got {lengths.dtype}")
    # Refusing a length that is out of range would need a GPU synchronisation at every call.
    lengths = lengths.to(x.device, torch.int64).clamp(0, x.shape[2])
    is_snake = activation == "snake"
    if not is_fused(x) or x.numel() == 0:
        scale, shift, alpha = (tensor.to(x.dtype) for tensor in (scale, shift, alpha))
        return reference.adain_activation(x, scale, shift, alpha, lengths, is_snake, eps)
    scale, shift, alpha = (tensor.float().contiguous() for tensor in (scale, shift, alpha))
    return _op(x, scale, shift, alpha, lengths, is_snake, eps)[0]


def _forward(
    x: Tensor, scale: Tensor, shift: Tensor, alpha: Tensor, lengths: Tensor, snake: bool, eps: float
) -> tuple[Tensor, Tensor]:
    """The result, and moments [B, C, 2]: each row's mean less its first value, and its 1/σ.

    Measuring from the first value keeps the precision of a signal with a large offset.
    """
    return implementation("adain", x).forward(x, scale, shift, alpha, lengths, snake, eps)


def _backward(
    grad: Tensor,
    x: Tensor,
    scale: Tensor,
    shift: Tensor,
    alpha: Tensor,
    lengths: Tensor,
    moments: Tensor,
    snake: bool,
) -> tuple[Tensor, Tensor]:
    """x's gradient, and those of scale, shift and alpha for each row as [B, C, 3]."""
    return implementation("adain", x).backward(
        grad, x, scale, shift, alpha, lengths, moments, snake
    )


def _fake(x: Tensor, values_per_row: int) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape), x.new_empty((*x.shape[:2], values_per_row), dtype=torch.float32)


def _save(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, Tensor]) -> None:
    ctx.save_for_backward(*inputs[:5], output[1])
    ctx.snake = inputs[5]


def _gradients(ctx: Any, grad: Tensor, _: Tensor) -> tuple[Tensor | None, ...]:
    grad_x, rows = _backward_op(grad, *ctx.saved_tensors, ctx.snake)
    return grad_x, rows[..., 0], rows[..., 1], rows[..., 2].sum(0), None, None, None


_op = define_op(_NAME, _forward, lambda x, *_: _fake(x, 2))
_backward_op = define_op(f"{_NAME}_backward", _backward, lambda grad, x, *_: _fake(x, 3))
register_backward(_op, _save, _gradients)
