"""The settings of the shared layers, apart from them so that reading a bundle needs no torch."""

from typing import Literal, NamedTuple

from intone_models.base_config import Depth, Section, Width

NORM_EPSILON = 1e-5
ActivationName = Literal[
    "oscilla", "oscilla_fixed", "snake", "relu", "tanh", "x_plus_sin", "tanh_sin"
]


class ActivationChoice(NamedTuple):
    name: ActivationName = "oscilla"
    previous: ActivationName | None = None


class StyleEncoderConfig(Section):
    kind: Literal["strided", "residual"] = "strided"
    """The architecture: `strided` 1-D convolutions, or StyleTTS2's four `residual` 2-D blocks."""
    channels: Width
    """The channels of every strided layer, or the first width that each residual block doubles."""
    layers: Depth = 3
    """The number of convolutions of the strided encoder; the residual one ignores it."""
    max_channels: Width = 512
    """The limit on the channels of the residual encoder; the strided one ignores it."""
