"""CLSP's settings: the `model` section of a recipe, and of a bundle's card."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from intone_models.base_config import Depth, Dropout, Section, Small, Width
from intone_models.bundles.hub import Source

Probability = Annotated[float, Field(ge=0, le=1)]


class Pin(Section):
    """What a frozen encoder was when training began. Training fills this in."""

    digest: str = Field(pattern="^[0-9a-f]{64}$")
    """A digest of its weights, so that no other encoder can take its place unnoticed."""
    revision: str | None = Field(None, pattern="^[0-9a-f]{40}$")
    """Its commit on the hub, which is fetched if the model there no longer has those weights."""
    layers: int = Field(ge=1, le=1024)
    """The number of its layers that the model reads."""
    features: int = Field(ge=1, le=1 << 16)
    """The size of each layer's pooled features."""


class EncoderConfig(Section):
    base: Source | None = None
    """The hub name or folder of a pretrained encoder; without one, a small one is trained."""
    frozen: bool = False
    """Whether `base` stays as it is, so that its features are computed once and cached."""
    weigh_layers: bool = False
    """Whether the model learns a weight for each of `base`'s layers, or reads only the last."""
    pin: Pin | None = None
    """The identity of a frozen `base`."""

    @model_validator(mode="after")
    def _has_base(self) -> Self:
        if (self.frozen or self.weigh_layers) and not self.base:
            raise ValueError("frozen and weigh_layers are for a pretrained encoder, so need base")
        return self


class SpeechConfig(EncoderConfig):
    mels: int = Field(128, ge=16, le=256, multiple_of=16)
    """The number of mel bands."""
    planes: Small = 16
    """The channels of the first 2-D convolution; the other two have twice as many."""
    channels: Width = 128
    """The channels of the residual blocks."""
    layers: Depth = 4
    """The number of residual blocks."""
    dropout: Dropout = 0.1
    """The dropout probability."""
    augmentation: float = Field(1.0, ge=0, le=2)
    """The strength of the random changes to a clip's timbre, pitch, pace and noise; 0 is off."""


class TextConfig(EncoderConfig):
    max_tokens: int = Field(512, ge=8, le=8192)
    """The most tokens of a caption that are read."""
    vocabulary: int = Field(2048, ge=16, le=1 << 20)
    """The most word stems that the small encoder learns."""
    channels: Width = 96
    """The channels of the transformer, or those that frozen features are projected to."""
    layers: Depth = 2
    """The number of transformer layers."""
    heads: Small = 4
    """The number of attention heads."""
    dropout: Dropout = 0.1
    """The dropout probability on each residual branch, or on frozen features."""

    @model_validator(mode="after")
    def _heads_divide(self) -> Self:
        if self.channels % self.heads:
            raise ValueError("heads must divide channels")
        return self


class Schedule(Section):
    """The probability of the paper's task 1, which moves linearly from `first` to `last`."""

    first: Probability = 0.95
    """The probability at the start of a stage."""
    last: Probability | None = None
    """The probability from `steps` onwards, or null to keep `first` throughout."""
    steps: int = Field(10_000, ge=1)
    """The number of steps in which the probability reaches `last`."""

    def probability(self, step: int) -> float:
        last = self.first if self.last is None else self.last
        return self.first + (last - self.first) * min(step / self.steps, 1)


class ReaderConfig(Section):
    """Adapters on a frozen text encoder, which read an instruction's rate, pitch and mood."""

    rank: Small = 32
    """The rank of the adapters."""
    hears_moods: bool = True
    """False adds a warning to a description of a mood, for a model that learnt none in speech."""


class ClspConfig(Section):
    speech: SpeechConfig = SpeechConfig()
    """The speech encoder."""
    text: TextConfig = TextConfig()
    """The text encoder."""
    dimensions: Width = 512
    """The size of the shared embedding."""
    weight: Probability = 0.5
    """The paper's λ: the fraction of a clip's target that goes to the first of its two captions."""
    schedule: Schedule = Schedule(last=0.5)
    """How often `multi_positive` pairs a fine caption with a global one, and not a second fine
    one."""
    length_buckets: int = Field(1, ge=1, le=1024)
    """The number of duration ranges that batches are drawn from; more save padding, but clips of
    one length say less about pace."""
    trust_remote_code: bool = False
    """Whether a pretrained encoder's own code, such as SPEAR's, may run."""
    instruction_reader: ReaderConfig | None = None
    """The part that reads `instructions`; without it, they are matched against probe sentences."""

    @model_validator(mode="after")
    def _reader_has_base(self) -> Self:
        if self.instruction_reader and not self.text.frozen:
            raise ValueError("instruction_reader needs text.frozen")
        return self
