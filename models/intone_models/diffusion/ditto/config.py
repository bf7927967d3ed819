"""DiTTo-TTS's sizes."""

from pydantic import Field

from intone_models.base_config import AttentionConfig, Depth, Dropout, Section, Small, Width
from intone_models.diffusion.mel_model import MelVoiceConfig


class AutoencoderConfig(Section):
    channels: Width = 512
    """The channels of the encoder and the decoder."""
    latents: Width = 32
    """The channels of a latent vector."""
    halvings: int = Field(3, ge=1, le=5)
    """How many times the frame rate is halved; three take 86 frames a second to 10.8."""
    blocks: Depth = 3
    """The number of residual blocks at each rate."""
    noise: float = Field(0.2, ge=0, le=1)
    """The deviation of noise on the latents in training, so the decoder tolerates their errors."""
    discriminator_channels: Width = 32
    """The channels of the spectrogram discriminator."""
    judged_frames: int = Field(128, ge=8, le=1024)
    """The length of the crop that the discriminator sees, in spectrogram frames."""


class TransformerConfig(AttentionConfig):
    layers: Depth = 12
    """The number of transformer blocks."""
    expansion: Small = 4
    """The feed-forward layer's width, as a multiple of `channels`."""
    dropout: Dropout = 0.0
    """The dropout probability on each residual branch."""


class DittoConfig(MelVoiceConfig):
    autoencoder: AutoencoderConfig = AutoencoderConfig()
    """The spectrogram autoencoder, whose latents the transformer generates."""
    transformer: TransformerConfig
    """The diffusion transformer."""
    aligner_channels: Width = 64
    """The channels of the aligner that finds word times in the generated spectrogram."""
    aligned_channels: Width | None = None
    """If set, the aligner's durations place the text for cross-attention, and this many channels
    of each frame's phone join the input. Synthesis then predicts the durations."""
    masked_whole: float = Field(0.5, ge=0, le=1)
    """The fraction of training rows that are masked whole; the others have one span masked."""
    least_span: float = Field(0.7, gt=0, le=1)
    """The shortest masked span, as a fraction of its row."""
    text_dropout: Dropout = 0.1
    """The fraction of training rows whose text is dropped, for classifier-free guidance."""
    draws: Small = 1
    """The number of diffusion times at which each row of a batch is noised."""
    steps: int = Field(25, ge=1, le=1000)
    """The number of DDIM steps in synthesis."""
    guidance: float = Field(3.0, ge=0, le=20)
    """The scale of classifier-free guidance in synthesis, where 1 is none."""
