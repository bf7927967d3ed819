"""AdaIN with its activation, forward only, for x whose channels are adjacent in memory.

CPU convolutions are much faster in that layout, if nothing between them converts it.
"""

import numpy as np
from numba import prange
from torch import Tensor

from intone_kernels.cpu.jit import Array, Float, empty, parallel_jit, reduction_jit, torch_threads
from intone_kernels.cpu.periodic import activate

# Frames that are summed in single precision before those sums are combined in double precision.
_CHUNK = 128


@reduction_jit
def _chunk_moments(x: Array, mean: Array, squares: Array) -> None:
    """Each channel's mean, and its sum of squares about that mean."""
    for t in range(len(x)):
        for c in range(x.shape[1]):
            mean[c] += x[t, c]
    for c in range(x.shape[1]):
        mean[c] /= Float(len(x))
    for t in range(len(x)):
        for c in range(x.shape[1]):
            squares[c] += (x[t, c] - mean[c]) * (x[t, c] - mean[c])


@parallel_jit
def _moments(x: Array, means: Array, squares: Array) -> None:
    for chunk in prange(len(means)):
        _chunk_moments(x[chunk * _CHUNK : (chunk + 1) * _CHUNK], means[chunk], squares[chunk])


@parallel_jit
def _apply(
    x: Array, mean: Array, gain: Array, shift: Array, alpha: Array, is_snake: bool, y: Array
) -> None:
    for t in prange(len(x)):
        source, target = x[t], y[t]
        for c in range(len(source)):
            target[c] = activate((source[c] - mean[c]) * gain[c] + shift[c], alpha[c], is_snake)[0]


def forward(
    x: Tensor, scale: Tensor, shift: Tensor, alpha: Tensor, lengths: Tensor, snake: bool, eps: float
) -> Tensor:
    """x [B, C, T] in float32, with x.mT contiguous. The result has the same layout."""
    y = empty(*x.mT.shape)
    scales, shifts, alphas = (tensor.detach().numpy() for tensor in (scale, shift, alpha))
    for row, length in enumerate(lengths.tolist()):
        y[row, length:] = 0
        if length == 0:
            continue
        unpadded = x[row].detach().T[:length].numpy()
        counts = np.diff([*range(0, length, _CHUNK), length])
        means, squares = np.zeros((2, len(counts), x.shape[1]), np.float32)
        with torch_threads():
            _moments(unpadded, means, squares)
            mean = counts @ means / length
            variance = (squares.sum(0, float) + counts @ np.square(means - mean)) / length
            gain = Float(scales[row] / np.sqrt(variance + eps))
            _apply(unpadded, Float(mean), gain, shifts[row], alphas, snake, y[row].numpy())
    return y.mT
