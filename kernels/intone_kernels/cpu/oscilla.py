"""Oscilla in one pass over memory each way."""

import numpy as np
from numba import prange
from torch import Tensor

from intone_kernels.cpu.jit import as_rows, empty, exact, over_rows, summing, torch_threads
from intone_kernels.cpu.periodic import Float, oscilla


@exact
def _forward_row(x: np.ndarray, alpha: Float, y: np.ndarray) -> None:
    for t in range(len(x)):
        y[t] = oscilla(x[t], alpha)[0]


@summing
def _backward_row(grad: np.ndarray, x: np.ndarray, alpha: Float, grad_x: np.ndarray) -> Float:
    grad_alpha = Float(0)
    for t in range(len(x)):
        _, by_x, by_alpha = oscilla(x[t], alpha)
        grad_x[t] = grad[t] * by_x
        grad_alpha += grad[t] * by_alpha
    return grad_alpha


@over_rows
def _forward(x: np.ndarray, alpha: np.ndarray, y: np.ndarray) -> None:
    for row in prange(len(x)):
        _forward_row(x[row], alpha[np.int64(row) % len(alpha)], y[row])


@over_rows
def _backward(
    grad: np.ndarray, x: np.ndarray, alpha: np.ndarray, grad_x: np.ndarray, grad_alpha: np.ndarray
) -> None:
    for row in prange(len(x)):
        channel = np.int64(row) % len(alpha)
        grad_alpha[row] = _backward_row(grad[row], x[row], alpha[channel], grad_x[row])


def forward(x: Tensor, alpha: Tensor) -> Tensor:
    y = empty(*x.shape)
    with torch_threads():
        _forward(as_rows(x), alpha.detach().numpy(), as_rows(y))
    return y.to(x.dtype)


def backward(grad: Tensor, x: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
    grad_x, by_row = empty(*x.shape), empty(*x.shape[:2])
    with torch_threads():
        _backward(
            as_rows(grad), as_rows(x), alpha.detach().numpy(), as_rows(grad_x), as_rows(by_row)
        )
    return grad_x.to(x.dtype), by_row.sum(0)
