"""BigVGAN's sizes. The defaults are those of the 112M model."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from intone_models.audio.mel import MelConfig
from intone_models.base_config import Kernel, Section, Small, Width
from intone_models.discriminators.config import DiscriminatorsConfig
from intone_models.layers.activation_handover import Handover

Periodic = Literal["snake", "snake_beta", "oscilla"]


class GeneratorConfig(Section):
    channels: Width = 1536
    """The channels after the first convolution, which each upsampling stage halves."""
    rates: tuple[Small, ...] = Field((4, 4, 2, 2, 2, 2), min_length=1, max_length=8)
    """The upsampling factor of each stage; their product must be the spectrogram's hop."""
    kernels: tuple[Small, ...] = (8, 8, 4, 4, 4, 4)
    """The kernel size of each stage's transposed convolution."""
    block_kernels: tuple[Kernel, ...] = Field((3, 7, 11), min_length=1)
    """The kernel size of each of the parallel AMP blocks in a stage."""
    dilations: tuple[tuple[Small, ...], ...] = ((1, 3, 5),) * 3
    """For each of `block_kernels`, the dilations of that block's layers."""
    paired: bool = True
    """Whether a plain convolution follows each dilated one."""
    log_scale: bool = True
    """Whether Snake's parameters are stored as logarithms."""
    last_bias: bool = True
    """Whether the last convolution has a bias, which BigVGAN version 2 lacks."""
    tanh: bool = True
    """Whether the output goes through a tanh, or is clipped as in BigVGAN version 2."""

    @model_validator(mode="after")
    def _sizes_fit(self) -> Self:
        pairs = zip(self.kernels, self.rates, strict=False)
        if len(self.kernels) != len(self.rates) or any(k < r or (k - r) % 2 for k, r in pairs):
            raise ValueError("each rate needs a kernel that is larger by an even number")
        if len(self.dilations) != len(self.block_kernels) or not all(self.dilations):
            raise ValueError("each of block_kernels needs its list of dilations")
        if self.channels >> len(self.rates) == 0:
            raise ValueError("the channels halve at each rate, and too few are left")
        return self


class SourceFilterVocoderConfig(Section):
    channels: Width = 128
    """The channels of the network that corrects the envelopes."""
    dilations: tuple[Small, ...] = Field((1, 2, 1), min_length=1, max_length=32)
    """The dilation of each of its residual blocks."""
    periodic: bool = False
    """Whether those blocks have the vocoder's `activation`, in place of GELU."""
    pitch_channels: Width = 96
    """The channels of the network that estimates the pitch."""
    bands: int = Field(96, ge=8, le=256)
    """The points of each spectral envelope, which are evenly spaced on the mel scale."""
    formant_emphasis: float = Field(0.0, ge=0, le=1)
    """How much synthesis deepens the harmonic envelope's peaks and valleys."""


class HandoverConfig(Handover[Periodic]):
    """A fine-tuning run's gradual change from the activation that its parent had."""


class BigVganConfig(Section):
    mel: MelConfig = MelConfig()
    """The mel spectrogram that the vocoder takes."""
    generator: GeneratorConfig = GeneratorConfig()
    """The generator's sizes."""
    source_filter: SourceFilterVocoderConfig | None = None
    """If set, a source-filter generator takes the place of BigVGAN's."""
    activation: Periodic = "snake_beta"
    """The generator's periodic activation."""
    handover: HandoverConfig = HandoverConfig()
    """The gradual change from the activation of the `--init` model to `activation`."""
    discriminators: DiscriminatorsConfig = DiscriminatorsConfig()
    """The discriminators, which only training uses."""
    crop_frames: int = Field(32, ge=8, le=1024)
    """The length of each training crop, in spectrogram frames."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.source_filter and self.generator != GeneratorConfig():
            raise ValueError("generator does not apply to a source_filter; use bigvgan-amp-small")
        is_default = (self.activation, self.previous) == ("snake_beta", None)
        if self.source_filter and not (self.source_filter.periodic or is_default):
            raise ValueError("activation applies to a source_filter only if that is periodic")
        if not self.source_filter and math.prod(self.generator.rates) != self.mel.hop:
            raise ValueError(f"the generator's rates must multiply to the hop, {self.mel.hop}")
        if self.crop_frames * self.mel.hop < self.mel.fft:
            raise ValueError("crop_frames must cover at least one fft")
        if self.discriminators.speech_lm:
            raise ValueError("a vocoder takes no speech_lm discriminator")
        return self

    @property
    def previous(self) -> Periodic | None:
        return self.handover.previous_unless(self.activation)
