"""Grad-TTS's sizes. The defaults are the paper's."""

from typing import Self

from pydantic import Field, model_validator

from intone_models.base_config import Depth, Dropout, Section, Small
from intone_models.diffusion.mel_model import MelVoiceConfig

GROUPS = 8


class UNetConfig(Section):
    channels: int = Field(64, ge=GROUPS, le=1024, multiple_of=GROUPS)
    multiples: tuple[Small, ...] = Field((1, 2, 4), min_length=1, max_length=5)
    blocks: Depth = 2
    attention: bool = True
    # This many neighbouring bands enter as the channels of one row.
    patch: Small = 1


class DiffusionConfig(Section):
    betas: tuple[float, float] = (0.05, 20.0)
    steps: int = Field(10, ge=1, le=1000)
    temperature: float = Field(1.5, gt=0)
    # The reverse SDE, in place of the ODE.
    stochastic: bool = False
    # About how far a spectrogram lies from its prior.
    deviation: float = Field(0.6, gt=0)
    # The paper's loss hardly counts the noisiest times, which a short run then never learns.
    even_weights: bool = False

    @model_validator(mode="after")
    def _betas_rise(self) -> Self:
        if not 0 < self.betas[0] <= self.betas[1]:
            raise ValueError("betas must be above 0, with the smaller first")
        return self


class DurationConfig(Section):
    channels: int = Field(256, ge=2, le=4096)
    dropout: Dropout = 0.1


class GradTtsConfig(MelVoiceConfig):
    durations: DurationConfig = DurationConfig()
    unet: UNetConfig = UNetConfig()
    diffusion: DiffusionConfig = DiffusionConfig()
    crop_seconds: float = Field(2.0, ge=0.2, le=30)

    @model_validator(mode="after")
    def _bands_halve(self) -> Self:
        if self.mel.mels % (size := self.unet.patch << len(self.unet.multiples) - 1):
            raise ValueError(f"this U-Net needs a number of mels that {size} divides")
        return self
