"""The sizes of the encoder, and of what pre-trains it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from intone_models.base_config import AttentionConfig, Depth, Dropout, Kernel, Section, Small, Width
from intone_models.bundles.hub import Source
from intone_models.text.symbols import SYMBOLS


class EncoderConfig(AttentionConfig):
    symbols: str = Field(SYMBOLS, min_length=2)
    """The phoneme alphabet, as one character for each embedding."""
    blocks: Depth = 4
    """The number of transformer blocks in each stream, and again after the streams join."""
    expansion: Small = 4
    """The feed-forward layer's width, as a multiple of `channels`."""
    kernel: Kernel = 5
    """The kernel size of the feed-forward layer's first convolution."""
    reach: Small = 4
    """The largest relative position that attention tells apart, in tokens."""
    dropout: Dropout = 0.1
    """The dropout probability on each residual branch."""
    merges: int = Field(8000, ge=0, le=100_000)
    """The most merges that the word stream's BPE learns."""
    word_dropout: Dropout = 0.0
    """The fraction of words whose spelling is masked in training, as it is for text in IPA."""
    adaln: bool = True
    """Whether the blocks are conditioned on the speaker, through AdaLN-Zero."""


class SpeakerConfig(Section):
    wespeaker: Source | None = None
    """A WeSpeaker model in ONNX (a file, folder or hub name), or null to train a small encoder."""
    dimensions: int = Field(32, ge=2, le=4096)
    """The size of the speaker embedding; a WeSpeaker model overrides it with its own."""
    channels: Width = 32
    """The channels of the small speaker encoder that is trained without WeSpeaker."""


class EncoderModelConfig(Section):
    """The settings of every model that contains the encoder."""

    encoder: EncoderConfig
    """The dual-stream prosody encoder."""
    speaker: SpeakerConfig = SpeakerConfig()
    """The speaker embedding."""


class AcousticConfig(Section):
    channels: Width = 512
    """The channels of ECAPA-TDNN's blocks."""
    scale: int = Field(8, ge=2, le=16)
    """The number of groups in each Res2 convolution."""
    bottleneck: Width = 128
    """The channels inside the squeeze-and-excitation layers and the attentive pooling."""
    frames: int = Field(32, ge=2, le=256)
    """The most frames of a phoneme that are used; a longer one is cropped to its middle."""

    @model_validator(mode="after")
    def _groups_divide_channels(self) -> Self:
        if self.channels % self.scale:
            raise ValueError("channels must be a multiple of scale")
        return self


class PretrainingConfig(EncoderModelConfig):
    acoustic: AcousticConfig = AcousticConfig()
    """The acoustic branch, which embeds each phoneme's audio."""
    aligner_channels: Width = 64
    """The channels of the aligner that finds each phoneme's frames."""
    masked: float = Field(0.15, gt=0, le=1)
    """The fraction of tokens that masked language modelling chooses."""
    loss: Literal["siglip", "softmax"] = "siglip"
    """The contrastive loss: SigLIP's sigmoid loss, or InfoNCE's softmax."""
    positions: int = Field(1, ge=1, le=256)
    """The most phonemes that one utterance contributes to a contrastive batch."""
    shared_phonemes: int = Field(1, ge=1, le=64)
    """The phonemes of a `same` or `joint` batch; in `same`, a pair's negatives all have its own."""
    first_bias: float = Field(-10, le=0)
    """SigLIP's bias before training; a short run needs about minus the log of a batch's pairs."""
    joint_share: float = Field(0.5, gt=0, lt=1)
    """The fraction of a joint batch's pairs that have one of its shared phonemes."""
    retrieval_batch: int = Field(1024, ge=2, le=65_536)
    """The number of pairs in each batch within which retrieval is measured."""
