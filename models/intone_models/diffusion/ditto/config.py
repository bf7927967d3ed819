"""DiTTo-TTS's sizes."""

from pydantic import Field

from intone_models.base_config import Attending, Depth, Dropout, Section, Small, Width
from intone_models.diffusion.mel_model import MelVoiceConfig


class AutoencoderConfig(Section):
    channels: Width = 512
    latents: Width = 32
    # Three take 86 frames a second to 10.8.
    halvings: int = Field(3, ge=1, le=5)
    blocks: Depth = 3
    # Added to the latents in training, so that the decoder forgives the transformer's errors.
    noise: float = Field(0.2, ge=0, le=1)
    discriminator_channels: Width = 32
    judged_frames: int = Field(128, ge=8, le=1024)


class TransformerConfig(Attending):
    layers: Depth = 12
    expansion: Small = 4
    dropout: Dropout = 0.0


class DittoConfig(MelVoiceConfig):
    autoencoder: AutoencoderConfig = AutoencoderConfig()
    transformer: TransformerConfig
    aligner_channels: Width = 64
    # The share of rows that are masked whole. The others lose a span of at least `least_span`.
    masked_whole: float = Field(0.5, ge=0, le=1)
    least_span: float = Field(0.7, gt=0, le=1)
    # The share of rows that are not told their text, as guidance needs.
    text_dropout: Dropout = 0.1
    # The times at which each row of a batch is noised.
    draws: Small = 1
    steps: int = Field(25, ge=1, le=1000)
    guidance: float = Field(3.0, ge=0, le=20)
