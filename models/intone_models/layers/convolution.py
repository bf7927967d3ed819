"""A "same" convolution that is quick at inference on a CPU, where long signals cost the most.

There it keeps the channels adjacent in memory, and takes a wide kernel through the Fourier
domain, tile by tile, which needs about a quarter of the multiplications.
"""

import functools
import math

import torch
from torch import Tensor, nn

_TILE = 32
_MIN_KERNEL, _MIN_CHANNELS, _MIN_FRAMES = 7, 64, 1024
# Tiles that are transformed at once, so that they stay in cache.
_TILES_AT_ONCE = 192


def for_inference(x: Tensor) -> Tensor:
    """x [B, C, T], in the layout in which this device convolves it fastest."""
    return x.mT.contiguous().mT if x.is_cpu and not torch.is_grad_enabled() else x


@functools.cache
def _transforms(kernel: int) -> tuple[Tensor, Tensor, Tensor]:
    """Matrices with outputs = inverse @ ((tile_transform @ tile) · (kernel_transform @ kernel)).

    A complex product is three real ones, by Gauss's rule. The first and last bins are real.
    """
    bins = torch.arange(_TILE // 2 + 1, dtype=torch.float64)[:, None]
    angle = 2 * math.pi * bins * torch.arange(_TILE) / _TILE
    cos, sin, ends = angle[1:-1].cos(), angle[1:-1].sin(), angle[[0, -1]].cos()
    tile_transform = torch.cat([ends, cos - sin, cos, -sin])
    kernel_transform = torch.cat([ends, cos, sin - cos, cos + sin])[:, :kernel]
    inverse = torch.cat([ends / 2, cos - sin, -sin, -cos]).T[: _TILE - kernel + 1] * 2 / _TILE
    return tile_transform.float(), kernel_transform.float(), inverse.float().contiguous()


def _fourier_convolution(x: Tensor, weight: Tensor, dilation: int) -> Tensor:
    """x [T, C] -> [T, outputs]. A dilated kernel is a plain one on `dilation` frames at a time."""
    outputs, channels, kernel = weight.shape
    tile_transform, kernel_transform, inverse = _transforms(kernel)
    step, products = inverse.shape
    filters = (kernel_transform @ weight.permute(2, 1, 0).flatten(1)).view(
        products, channels, outputs
    )
    count, left_padding = -(-len(x) // (step * dilation)), kernel // 2 * dilation
    padded = nn.functional.pad(
        x, (0, 0, left_padding, count * step * dilation + left_padding - len(x))
    )
    tiles = padded.view(-1, dilation * channels).unfold(0, _TILE, step).mT
    y = x.new_empty(count, step, dilation * outputs)
    size = max(_TILES_AT_ONCE // dilation, 1)
    for tile_group, result in zip(tiles.split(size), y.split(size), strict=True):
        spectra = x.new_empty(products, len(tile_group), dilation * channels)
        torch.bmm(
            tile_transform.expand(len(tile_group), -1, -1), tile_group, out=spectra.transpose(0, 1)
        )
        mixed = (spectra.view(products, -1, channels) @ filters).view(products, len(tile_group), -1)
        torch.bmm(inverse.expand(len(tile_group), -1, -1), mixed.transpose(0, 1), out=result)
    return y.view(-1, outputs)[: len(x)]


class SameConv(nn.Conv1d):
    def __init__(self, inputs: int, outputs: int, kernel: int, dilation: int = 1) -> None:
        super().__init__(inputs, outputs, kernel, dilation=dilation, padding="same")

    def forward(self, x: Tensor) -> Tensor:
        if x.is_contiguous() or not x.mT.is_contiguous() or torch.is_grad_enabled():
            return super().forward(x)
        (kernel,), (dilation,) = self.kernel_size, self.dilation
        suits_fourier = (
            x.is_cpu
            and len(x) == 1
            and kernel in range(_MIN_KERNEL, _TILE // 2, 2)
            and min(self.in_channels, self.out_channels) >= _MIN_CHANNELS
            and x.shape[2] >= _MIN_FRAMES
            and not torch.is_autocast_enabled("cpu")
        )
        if suits_fourier and self.bias is not None:
            return _fourier_convolution(x[0].T, self.weight, dilation).add_(self.bias)[None].mT
        # `conv1d` would convert the layout, and convert it back.
        image = x.mT[:, None].permute(0, 3, 1, 2)
        weight = self.weight[:, :, None]
        return nn.functional.conv2d(image, weight, self.bias, 1, "same", (1, dilation))[:, :, 0]
