"""The sizes of the encoder, and of what pre-trains it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from intone_models.base_config import Attending, Depth, Dropout, Kernel, Section, Small, Width
from intone_models.bundles.hub import Source
from intone_models.text.symbols import SYMBOLS


class EncoderConfig(Attending):
    symbols: str = Field(SYMBOLS, min_length=2)
    # In each stream, and again after they join.
    blocks: Depth = 4
    expansion: Small = 4
    kernel: Kernel = 5
    # Relative positions are told apart up to this distance.
    reach: Small = 4
    dropout: Dropout = 0.1
    merges: int = Field(8000, ge=0, le=100_000)
    # The share of words whose spelling is hidden in training, as it is for text given in IPA.
    word_dropout: Dropout = 0.0
    # Without AdaLN-Zero, the encoder is told nothing of the speaker.
    adaln: bool = True


class SpeakerConfig(Section):
    # A WeSpeaker model in ONNX: a file, a folder or a hub name. It then sets `dimensions`.
    wespeaker: Source | None = None
    dimensions: int = Field(32, ge=2, le=4096)
    # Of the small encoder that trains in its place.
    channels: Width = 32


class ReaderConfig(Section):
    """What every model that holds the encoder has."""

    encoder: EncoderConfig
    speaker: SpeakerConfig = SpeakerConfig()


class AcousticConfig(Section):
    channels: Width = 512
    # The groups of each Res2 convolution.
    scale: int = Field(8, ge=2, le=16)
    bottleneck: Width = 128
    # Of a longer phoneme, only this many frames in its middle are heard.
    frames: int = Field(32, ge=2, le=256)

    @model_validator(mode="after")
    def _groups_divide_channels(self) -> Self:
        if self.channels % self.scale:
            raise ValueError("channels must be a multiple of scale")
        return self


class PretrainingConfig(ReaderConfig):
    acoustic: AcousticConfig = AcousticConfig()
    aligner_channels: Width = 64
    masked: float = Field(0.15, gt=0, le=1)
    loss: Literal["siglip", "softmax"] = "siglip"
    # The most phonemes that an utterance gives to a batch.
    positions: int = Field(1, ge=1, le=256)
    # The share of a joint batch's pairs that have its one phoneme.
    joint_share: float = Field(0.5, gt=0, lt=1)
    # The pairs in each batch that retrieval is measured in.
    retrieval_batch: int = Field(1024, ge=2, le=65_536)
