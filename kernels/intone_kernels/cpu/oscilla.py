"""Oscilla in one pass over memory each way."""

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
from intone_kernels.cpu.periodic import oscilla


@ordered_jit
def _forward_row(x: Array, alpha: Float, y: Array) -> None:
    for t in range(len(x)):
        y[t] = oscilla(x[t], alpha)[0]


@reduction_jit
def _backward_row(grad: Array, x: Array, alpha: Float, grad_x: Array) -> Float:
    grad_alpha = Float(0)
    for t in range(len(x)):
        _, dy_dx, dy_dalpha = oscilla(x[t], alpha)
        grad_x[t] = grad[t] * dy_dx
        grad_alpha += grad[t] * dy_dalpha
    return grad_alpha


@parallel_jit
def _forward(x: Array, alpha: Array, y: Array) -> None:
    for row in prange(len(x)):
        _forward_row(x[row], alpha[np.int64(row) % len(alpha)], y[row])


@parallel_jit
def _backward(grad: Array, x: Array, alpha: Array, grad_x: Array, grad_alpha: Array) -> None:
    for row in prange(len(x)):
        channel = np.int64(row) % len(alpha)
        grad_alpha[row] = _backward_row(grad[row], x[row], alpha[channel], grad_x[row])


def forward(x: Tensor, alpha: Tensor) -> Tensor:
    y = empty(*x.shape)
    with torch_threads():
        _forward(as_rows(x), alpha.detach().numpy(), as_rows(y))
    return y.to(x.dtype)


def backward(grad: Tensor, x: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
    grad_x, grad_alpha_by_row = empty(*x.shape), empty(*x.shape[:2])
    with torch_threads():
        _backward(
            as_rows(grad),
            as_rows(x),
            alpha.detach().numpy(),
            as_rows(grad_x),
            as_rows(grad_alpha_by_row),
        )
    return grad_x.to(x.dtype), grad_alpha_by_row.sum(0)
