"""The matrices that take a convolution through the Fourier domain, one tile of frames at a time."""

import functools

import numpy as np


@functools.cache
def fourier_transforms(kernel: int, tile: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Matrices with outputs = inverse @ ((tile_transform @ tile) · (kernel_transform @ kernel)).

    A complex product is three real ones, by Gauss's rule. The first and last bins are real.
    """
    angle = 2 * np.pi * np.arange(tile // 2 + 1)[:, None] * np.arange(tile) / tile
    cos, sin, ends = np.cos(angle[1:-1]), np.sin(angle[1:-1]), np.cos(angle[[0, -1]])
    tile_transform = np.concatenate([ends, cos - sin, cos, -sin])
    kernel_transform = np.concatenate([ends, cos, sin - cos, cos + sin])[:, :kernel]
    inverse = np.concatenate([ends / 2, cos - sin, -sin, -cos]).T[: tile - kernel + 1] * 2 / tile
    first, second, third = (
        np.ascontiguousarray(matrix, np.float32)
        for matrix in (tile_transform, kernel_transform, inverse)
    )
    return first, second, third
