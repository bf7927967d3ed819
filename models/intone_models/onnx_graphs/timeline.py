"""Layers that look along time: convolutions and instance norm, on sequences [T, C]."""

import functools
from typing import Literal

import numpy as np

from intone_models.bundles.arrays import Parameters
from intone_models.layers.settings import NORM_EPSILON
from intone_models.onnx_graphs.fourier_tiles import fourier_transforms
from intone_models.onnx_graphs.graph import Value

# How convolutions are computed:
#   product  One matrix product of the gathered windows. It suits tens of steps a second.
#   int8     The same, in integers, with an operator that only ONNX Runtime has.
#   fourier  Through the Fourier domain. It suits thousands of steps a second.
#   direct   ONNX's own Conv, which keeps a file small where `fourier` would not.
Method = Literal["product", "int8", "fourier", "direct"]
# Below these channels, a convolution is too small to gain from `int8` or `fourier`.
_WIDE = 128
# Without VNNI, x86 adds pairs of products in 16 bits, which weights of 8 bits could overflow.
_LARGEST_WEIGHT = 63
_LONGEST_FOURIER_KERNEL = 15


class Timeline:
    """The sequences of one length, which share the indices that these layers compute from it."""

    def __init__(self, length: Value, method: Method = "product") -> None:
        self.length, self.method = length, method
        self._windows: dict[tuple[int, int], Value] = {}

    @functools.cached_property
    def _mean_weights(self) -> Value:
        return (1.0 / self.length.cast("float32")).op("Expand", self.length).reshape(1, -1)

    def instance_norm(self, x: Value, scale: Value, shift: Value, channels: int) -> Value:
        # ONNX Runtime has vector code for a product, and none for a mean over the first axis.
        centred = x - self._mean_weights @ x
        variance = (self._mean_weights @ (centred * centred)).reshape(-1)
        statistics = np.zeros(channels), variance
        return centred.op("BatchNormalization", scale, shift, *statistics, epsilon=NORM_EPSILON)

    def doubled(self) -> tuple["Timeline", Value]:
        """The timeline at twice the rate, and the step of this one at each of its steps."""
        doubled = Timeline(self.length * 2, self.method)
        return doubled, doubled.length.range() / 2

    def conv(self, x: Value, weights: Parameters, inputs: int, outputs: int, kernel: int) -> Value:
        """A "same" convolution, with the weights of a `Conv1d`."""
        weight = weights.take("weight", outputs, inputs, kernel)
        return self.convolve(x, weight, weights.take("bias", outputs))

    def convolve(
        self, x: Value, weight: np.ndarray, bias: np.ndarray | None, dilation: int = 1
    ) -> Value:
        outputs, inputs, kernel = weight.shape
        is_wide, reach = min(inputs, outputs) >= _WIDE, (kernel - 1) * dilation
        if self.method == "fourier" and is_wide and 1 < kernel <= _LONGEST_FOURIER_KERNEL:
            y = self._through_fourier(x, weight, dilation)
            return y if bias is None else y + bias
        pads = [reach // 2, reach - reach // 2]
        if self.method in ("fourier", "direct") and kernel > 1:
            return channels_first(x, "Conv", weight, bias, pads=pads, dilations=[dilation])
        matrix = weight.transpose(2, 1, 0).reshape(-1, outputs)
        if self.method != "int8" or not is_wide:
            return self._windows_of(x, kernel, dilation, pads).op("Gemm", matrix, bias)
        steps = np.abs(matrix).max(0).clip(min=1e-30) / _LARGEST_WEIGHT
        integers, step, zero = x.graph.ops("DynamicQuantizeLinear", 3, x)
        windows = self._windows_of(integers, kernel, dilation, pads, zero)
        factors = np.rint(matrix / steps).astype(np.int8), step, steps
        return windows.op("com.microsoft.MatMulIntegerToFloat", *factors, zero, None, bias)

    def _windows_of(
        self, x: Value, kernel: int, dilation: int, pads: list[int], zero: Value | None = None
    ) -> Value:
        """[T, kernel · C]."""
        if kernel == 1:
            return x
        if (kernel, dilation) not in self._windows:
            starts = self.length.range().reshape(-1, 1)
            self._windows[kernel, dilation] = starts + dilation * np.arange(kernel)
        padded = x.op("Pad", pads, zero, [0])
        return padded.op("Gather", self._windows[kernel, dilation]).reshape(0, -1)

    def _through_fourier(self, x: Value, weight: np.ndarray, dilation: int) -> Value:
        """A dilated kernel is a plain one on `dilation` interleaved sequences."""
        outputs, inputs, kernel = weight.shape
        tile = 8 if kernel <= 3 else 24 if kernel <= 7 else 32
        tile_transform, kernel_transform, inverse = fourier_transforms(kernel, tile)
        step, products = inverse.shape
        filters = kernel_transform @ weight.transpose(2, 1, 0).reshape(kernel, -1)

        span, left = step * dilation, (kernel - 1) * dilation // 2
        count = (self.length + (span - 1)) / span
        within = np.arange(tile * dilation).reshape(tile, 1, dilation)
        rows = count.range().reshape(-1, 1) * span + within
        tiles = x.pad(left, tile * dilation).op("Gather", rows).reshape(tile, -1)
        spectra = (tile_transform @ tiles).reshape(products, -1, inputs)
        mixed = (spectra @ filters.reshape(products, inputs, outputs)).reshape(products, -1)
        order = (count * span).range().reshape(step, -1, dilation).transpose(1, 0, 2).reshape(-1)
        return (inverse @ mixed).reshape(-1, outputs).op("Gather", order.slice(0, self.length))


def channels_first(x: Value, kind: str, *inputs: object, **attributes: int | list[int]) -> Value:
    """Apply an op that takes [1, C, T] to x [T, C]."""
    y = x.transpose().op("Unsqueeze", [0]).op(kind, *inputs, **attributes)
    return y.op("Squeeze", [0]).transpose()
