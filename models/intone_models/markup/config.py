"""The settings of every markup model and of the tagger, which can be read without torch."""

from typing import Literal

from pydantic import Field

from intone_models.base_config import Dropout, Section, Small, Width
from intone_models.markup import ATTRIBUTES

CARRY_DECAY = 0.8
RAW_SETTINGS = frozenset({"labels", "against_voice", "output", "raw_penalty"})


class OutputConfig(Section):
    """What a model of raw labels may ask of a voice. Each limit holds in both directions."""

    max_pitch: float = Field(0.0, ge=0, le=50)
    """The largest change of a phrase's pitch, in per cent; 0 leaves pitch to the voice."""
    max_rate: float = Field(20.0, ge=0, le=50)
    """The largest change of a phrase's rate, in per cent, before its last word is lengthened."""
    max_volume: float = Field(0.0, ge=0, le=100)
    """The largest change of a phrase's volume, in per cent; 0 leaves volume to the voice."""
    smoothing: float = Field(0.8, gt=0, le=1)
    """The weight of the newest phrase in the moving average of pitch and rate."""
    max_jump: float = Field(20.0, gt=0)
    """The largest change of pitch or rate from one phrase to the next, in per cent."""
    max_lengthening: float = Field(1.4, ge=1, le=2)
    """The most that a phrase's last word is lengthened; 1 gives it no span of its own."""
    voice_lengthening: float = Field(1.2, ge=1, le=2)
    """How much the voice itself lengthens a word before punctuation, which is not asked again."""


class MarkupConfig(Section):
    labels: Literal["paper", "raw", "auto"] = "paper"
    """Whether it learns the paper's limited and smoothed labels, or raw log-ratios; `auto` is
    `raw` if the shards have them."""
    against_voice: bool = False
    """Whether the raw rates are relative to a baseline voice; training sets it from the shards."""
    output: OutputConfig = OutputConfig()
    """The limits on what is predicted from raw labels."""
    threshold: float = Field(0.3, gt=0, lt=1)
    """The probability above which a break is placed; F1 peaks at half the best F1, not at 0.5."""
    robust_beyond: float | None = Field(0.5, gt=0)
    """The error, in standard deviations, above which the loss is linear; null gives squared
    error, which raw labels always have."""
    confidence: float = Field(1.0, ge=0, le=1)
    """The fraction of its distance from the median that a prediction keeps; lower it for a small
    corpus. It leaves raw log-ratios as they are."""
    bootstrap: int = Field(0, ge=0)
    """If above 0, the seed of a resample of the training rows, drawn with replacement."""

    @property
    def is_raw(self) -> bool:
        return self.labels == "raw"

    @property
    def scores(self) -> int:
        """What a head gives for a phrase: ATTRIBUTES, and then its lengthening if labels are raw,
        or else what later phrases keep of its pitch and rate."""
        return len(ATTRIBUTES) + (1 if self.is_raw else 2)


class TaggerConfig(MarkupConfig):
    members: Small = 8
    """The number of networks in the ensemble that places breaks."""
    buckets: int = Field(1 << 15, ge=16, le=1 << 22)
    """The number of buckets that features are hashed into."""
    embedding: Width = 16
    """The size of a word's embedding, which the BiLSTM reads."""
    channels: Width = 48
    """The channels of each member's BiLSTM and hidden layer."""
    dropout: Dropout = 0.3
    """The dropout probability before and after the BiLSTM."""
    break_penalty: float = Field(6e-4, ge=0)
    """The weight of the L2 penalty on the break tables, whose features are mostly seen rarely."""
    prosody_penalty: float = Field(2e-3, ge=0)
    """The weight of the L2 penalty on the linear model of pitch, rate, volume and break length."""
    raw_penalty: float = Field(1e-3, ge=0)
    """The same for raw labels, of which the text explains more."""
