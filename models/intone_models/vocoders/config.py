"""BigVGAN's sizes. The defaults are those of the 112M model."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from intone_models.audio.mel import MelConfig
from intone_models.base_config import Kernel, Section, Small, Width
from intone_models.discriminators.config import DiscriminatorsConfig

Periodic = Literal["snake", "snake_beta", "oscilla"]


class GeneratorConfig(Section):
    channels: Width = 1536
    rates: tuple[Small, ...] = Field((4, 4, 2, 2, 2, 2), min_length=1, max_length=8)
    kernels: tuple[Small, ...] = (8, 8, 4, 4, 4, 4)
    block_kernels: tuple[Kernel, ...] = Field((3, 7, 11), min_length=1)
    # For each of those kernels.
    dilations: tuple[tuple[Small, ...], ...] = ((1, 3, 5),) * 3
    # Whether a plain convolution follows each dilated one.
    paired: bool = True
    # Whether Snake's parameters are stored as logarithms.
    log_scale: bool = True
    # Version 2 has no bias at its end, and clips in place of a tanh.
    last_bias: bool = True
    tanh: bool = True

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


class Handover(Section):
    """A fine-tuning run's gradual change from the activation that its parent had."""

    previous: Periodic | None = None
    steps: int = Field(1000, ge=1)


class BigVganConfig(Section):
    mel: MelConfig = MelConfig()
    generator: GeneratorConfig = GeneratorConfig()
    activation: Periodic = "snake_beta"
    handover: Handover = Handover()
    discriminators: DiscriminatorsConfig = DiscriminatorsConfig()
    crop_frames: int = Field(32, ge=8, le=1024)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if math.prod(self.generator.rates) != self.mel.hop:
            raise ValueError(f"the generator's rates must multiply to the hop, {self.mel.hop}")
        if self.crop_frames * self.mel.hop < self.mel.fft:
            raise ValueError("crop_frames must cover at least one fft")
        if self.discriminators.speech_lm:
            raise ValueError("a vocoder takes no speech_lm discriminator")
        return self

    @property
    def previous(self) -> Periodic | None:
        return None if self.handover.previous == self.activation else self.handover.previous
