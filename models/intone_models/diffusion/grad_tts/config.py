"""Grad-TTS's sizes. The defaults are the paper's."""

from typing import Self

from pydantic import Field, model_validator

from intone_models.base_config import Depth, Dropout, Section, Small, Width
from intone_models.diffusion.mel_model import MelVoiceConfig

GROUPS = 8


class UNetConfig(Section):
    channels: int = Field(64, ge=GROUPS, le=1024, multiple_of=GROUPS)
    """The U-Net's base number of channels."""
    multiples: tuple[Small, ...] = Field((1, 2, 4), min_length=1, max_length=5)
    """The channels at each resolution, as multiples of `channels`."""
    blocks: Depth = 2
    """The number of residual blocks at each resolution."""
    attention: bool = True
    """Whether linear attention follows the residual blocks at each resolution."""
    patch: Small = 1
    """The number of neighbouring mel bands that enter as the channels of one row."""


class DiffusionConfig(Section):
    betas: tuple[float, float] = (0.05, 20.0)
    """The linear noise schedule: β at time 0, and at time 1."""
    steps: int = Field(10, ge=1, le=1000)
    """The number of Euler steps in synthesis."""
    temperature: float = Field(1.5, gt=0)
    """The number by which sampling's initial noise is divided."""
    stochastic: bool = False
    """Whether synthesis solves the reverse SDE, in place of the ODE."""
    deviation: float = Field(0.6, gt=0)
    """The assumed standard deviation of a spectrogram around its prior, in log-mel units."""
    even_weights: bool = False
    """Whether all times weigh alike in the loss; the paper's hardly counts the noisiest, which a
    short run then never learns."""

    @model_validator(mode="after")
    def _betas_rise(self) -> Self:
        if not 0 < self.betas[0] <= self.betas[1]:
            raise ValueError("betas must be above 0, with the smaller first")
        return self


class DurationConfig(Section):
    channels: int = Field(256, ge=2, le=4096)
    """The channels of the duration predictor's two convolutions."""
    dropout: Dropout = 0.1
    """The dropout probability after each convolution."""


class FramePriorConfig(Section):
    channels: Width = 128
    """The channels of the network that refines the prior, frame by frame."""
    dilations: tuple[Small, ...] = Field((1, 2, 4, 1, 2, 1), min_length=1, max_length=32)
    """The dilation of each of its residual blocks."""
    pitch_channels: Width = 64
    """The channels of the pitch predictor."""
    dropout: Dropout = 0.1
    """The dropout probability on each residual branch of both."""


class GradTtsConfig(MelVoiceConfig):
    durations: DurationConfig = DurationConfig()
    """The duration predictor."""
    frame_prior: FramePriorConfig | None = None
    """If set, the prior follows a predicted pitch and varies within a phone, unlike the paper's."""
    unet: UNetConfig = UNetConfig()
    """The U-Net that estimates the score."""
    diffusion: DiffusionConfig = DiffusionConfig()
    """The noise schedule and the sampler."""
    crop_seconds: float = Field(2.0, ge=0.2, le=30)
    """The length of the crop that the U-Net trains on, in seconds."""

    @model_validator(mode="after")
    def _bands_halve(self) -> Self:
        if self.mel.mels % (size := self.unet.patch << len(self.unet.multiples) - 1):
            raise ValueError(f"this U-Net needs a number of mels that {size} divides")
        return self
