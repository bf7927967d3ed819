"""The two styled residual blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intone_models.bundles.arrays import Parameters
from intone_models.layers.settings import ActivationChoice
from intone_models.onnx_graphs import layers
from intone_models.onnx_graphs.graph import Value
from intone_models.onnx_graphs.timeline import Timeline


class Styled(NamedTuple):
    """The blocks at one rate, under one style [1, size]."""

    time: Timeline
    style: Value
    size: int

    def block(
        self, x: Value, weights: Parameters, inputs: int, outputs: int, upsample: bool = False
    ) -> tuple[Value, "Styled"]:
        """A `StyledBlock`. Also gives the blocks at its result's rate."""
        shortcut, after = x, self
        if inputs != outputs:
            shortcut = self.time.convolve(
                x, weights.take("shortcut.weight", outputs, inputs, 1), None
            )
        x = self._norm(x, weights / "norm1", inputs).op("LeakyRelu", alpha=0.2)
        if upsample:
            time, steps = self.time.doubled()
            after, shortcut = self._replace(time=time), shortcut.op("Gather", steps)
            x = _upsample(x, weights / "upsample", inputs)
        x = after._conv_before_norm(x, weights / "conv1", (outputs, inputs, 3))
        x = after._norm(x, weights / "norm2", outputs).op("LeakyRelu", alpha=0.2)
        x = after.time.conv(x, weights / "conv2", outputs, outputs, 3)
        return (x + shortcut) * 0.5**0.5, after

    def stack(
        self,
        x: Value,
        weights: Parameters,
        channels: int,
        kernel: int,
        dilations: Sequence[int],
        choice: ActivationChoice,
    ) -> Value:
        """An `OscillaBlock`."""

        def activated(x: Value, own: Parameters) -> tuple[Value, np.ndarray]:
            """The convolution's input and weight."""
            weight = own.take("conv.weight", channels, channels, kernel)
            # In int8, the weights of a channel with a small α would leave no range for the others.
            if choice != ActivationChoice("snake") or self.time.method == "int8":
                x = self._norm(x, own / "norm", channels)
                return layers.activation(x, own, channels, choice), weight
            # Snake is (u + sin²u) / α for u = αx, and the layers on each side can apply α.
            alpha = layers.snake_alpha(own, channels)
            x = self._norm(x, own / "norm", channels, alpha)
            return x + layers.sine_squared(x), weight / alpha[:, None]

        for index, dilation in enumerate(dilations):
            dilated, plain = weights / "dilated" / index, weights / "plain" / index
            # The next norm would remove this bias.
            dilated.take("conv.bias", channels)
            inner = self.time.convolve(*activated(x, dilated), None, dilation)
            x += self.time.convolve(*activated(inner, plain), plain.take("conv.bias", channels))
        return x

    def _norm(
        self, x: Value, weights: Parameters, channels: int, gain: np.ndarray | None = None
    ) -> Value:
        scale, shift = layers.scale_and_shift(self.style, weights, self.size, channels, gain)
        return self.time.instance_norm(x, scale, shift, channels)

    def _conv_before_norm(self, x: Value, weights: Parameters, shape: tuple[int, ...]) -> Value:
        weights.take("bias", shape[0])
        return self.time.convolve(x, weights.take("weight", *shape), None)


def _upsample(x: Value, weights: Parameters, channels: int) -> Value:
    """A transposed convolution of each channel alone, with a kernel of 3 and a stride of 2."""
    before, centre, after = weights.take("weight", channels, 1, 3)[:, 0].T
    odd = x * after + x.pad(-1, 1) * before
    return (x * centre).join(odd, axis=1).reshape(-1, channels) + weights.take("bias", channels)
