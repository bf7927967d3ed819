"""The settings of every markup model and of the tagger, which can be read without torch."""

from pydantic import Field

from intone_models.base_config import Dropout, Section, Small, Width
from intone_models.markup import ATTRIBUTES

# What a head gives for a phrase: its values, and what later phrases keep of its pitch and rate.
SCORES = len(ATTRIBUTES) + 2
CARRY_DECAY = 0.8


class MarkupConfig(Section):
    threshold: float = Field(0.3, gt=0, lt=1)
    """The probability above which a break is placed; F1 peaks at half the best F1, not at 0.5."""
    robust_beyond: float | None = Field(0.5, gt=0)
    """The error, in standard deviations, above which the loss is linear; null gives squared
    error."""
    confidence: float = Field(1.0, ge=0, le=1)
    """The fraction of its distance from the median that a prediction keeps; lower it for a small
    corpus."""
    bootstrap: int = Field(0, ge=0)
    """If above 0, the seed of a resample of the training rows, drawn with replacement."""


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
