"""AdaIN with its activation, one row at a time, so that each row stays in cache between passes."""

import numpy as np
from numba import prange
from torch import Tensor

from intone_kernels.cpu.jit import (
    Array,
    Float,
    as_rows,
    empty,
    ordered_jit,
    parallel_jit,
    reduction_jit,
    torch_threads,
)
from intone_kernels.cpu.periodic import activate


@ordered_jit
def _centre(x: Float, first: Float, mean: Float) -> Float:
    """A separate function, so that a `reduction_jit` caller cannot reorder these subtractions."""
    return (x - first) - mean


@reduction_jit
def _moments(x: Array, eps: float) -> tuple[Float, Float]:
    first, total, squares = x[0], Float(0), Float(0)
    for t in range(len(x)):
        total += _centre(x[t], first, Float(0))
    mean = total / Float(len(x))
    for t in range(len(x)):
        centred = _centre(x[t], first, mean)
        squares += centred * centred
    return mean, Float(1 / np.sqrt(squares / len(x) + eps))


@ordered_jit
def _forward_row(
    x: Array, mean: Float, gain: Float, shift: Float, alpha: Float, is_snake: bool, y: Array
) -> None:
    first = x[0]
    for t in range(len(x)):
        y[t] = activate(_centre(x[t], first, mean) * gain + shift, alpha, is_snake)[0]


@reduction_jit
def _backward_row(
    grad: Array,
    x: Array,
    moments: Array,
    scale: Float,
    shift: Float,
    alpha: Float,
    is_snake: bool,
    grad_x: Array,
) -> tuple[Float, Float, Float]:
    first, mean, inverse_sigma = x[0], moments[0], moments[1]
    grad_scale, grad_shift, grad_alpha = Float(0), Float(0), Float(0)
    for t in range(len(x)):
        normalised = _centre(x[t], first, mean) * inverse_sigma
        _, dy_dx, dy_dalpha = activate(normalised * scale + shift, alpha, is_snake)
        grad_alpha += grad[t] * dy_dalpha
        grad_modulated = grad[t] * dy_dx
        grad_x[t] = grad_modulated
        grad_scale += grad_modulated * normalised
        grad_shift += grad_modulated
    slope, intercept = grad_scale * inverse_sigma / Float(len(x)), grad_shift / Float(len(x))
    for t in range(len(x)):
        projection = intercept + _centre(x[t], first, mean) * slope
        grad_x[t] = (grad_x[t] - projection) * (scale * inverse_sigma)
    return grad_scale, grad_shift, grad_alpha


@parallel_jit
def _forward(
    x: Array,
    scale: Array,
    shift: Array,
    alpha: Array,
    lengths: Array,
    is_snake: bool,
    eps: float,
    y: Array,
    moments: Array,
) -> None:
    for row in prange(len(x)):
        length, row_alpha = lengths[np.int64(row) // len(alpha)], alpha[np.int64(row) % len(alpha)]
        mean, inverse_sigma = Float(0), Float(0)
        if length > 0:
            unpadded = x[row][:length]
            mean, inverse_sigma = _moments(unpadded, eps)
            _forward_row(
                unpadded, mean, inverse_sigma * scale[row], shift[row], row_alpha, is_snake, y[row]
            )
        moments[row, 0], moments[row, 1] = mean, inverse_sigma
        for t in range(length, x.shape[1]):
            y[row, t] = 0


@parallel_jit
def _backward(
    grad: Array,
    x: Array,
    scale: Array,
    shift: Array,
    alpha: Array,
    lengths: Array,
    moments: Array,
    is_snake: bool,
    grad_x: Array,
    sums: Array,
) -> None:
    for row in prange(len(x)):
        length, row_alpha = lengths[np.int64(row) // len(alpha)], alpha[np.int64(row) % len(alpha)]
        row_sums = Float(0), Float(0), Float(0)
        if length > 0:
            unpadded = x[row][:length]
            row_sums = _backward_row(
                grad[row],
                unpadded,
                moments[row],
                scale[row],
                shift[row],
                row_alpha,
                is_snake,
                grad_x[row],
            )
        sums[row, 0], sums[row, 1], sums[row, 2] = row_sums
        for t in range(length, x.shape[1]):
            grad_x[row, t] = 0


def forward(
    x: Tensor, scale: Tensor, shift: Tensor, alpha: Tensor, lengths: Tensor, snake: bool, eps: float
) -> tuple[Tensor, Tensor]:
    y, moments = empty(*x.shape), empty(*x.shape[:2], 2)
    inputs = (*map(as_rows, (x, scale, shift)), alpha.detach().numpy(), lengths.numpy())
    with torch_threads():
        _forward(*inputs, snake, eps, as_rows(y), as_rows(moments))
    return y.to(x.dtype), moments


def backward(
    grad: Tensor,
    x: Tensor,
    scale: Tensor,
    shift: Tensor,
    alpha: Tensor,
    lengths: Tensor,
    moments: Tensor,
    snake: bool,
) -> tuple[Tensor, Tensor]:
    grad_x, sums = empty(*x.shape), empty(*x.shape[:2], 3)
    inputs = (*map(as_rows, (grad, x, scale, shift)), alpha.detach().numpy(), lengths.numpy())
    with torch_threads():
        _backward(*inputs, as_rows(moments), snake, as_rows(grad_x), as_rows(sums))
    return grad_x.to(x.dtype), sums
