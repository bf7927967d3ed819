"""CLSP's settings: the `model` section of a recipe, and of a bundle's card."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from intone_models.base_config import Depth, Dropout, Section, Small, Width
from intone_models.bundles.hub import Source

Probability = Annotated[float, Field(ge=0, le=1)]


class SpeechConfig(Section):
    # A transformers model. With one, the other settings do not apply.
    base: Source | None = None
    mels: int = Field(128, ge=16, le=256, multiple_of=16)
    planes: Small = 16
    channels: Width = 128
    layers: Depth = 4
    dropout: Dropout = 0.1
    # The strength of the random changes to a clip's timbre, noise and edges in training.
    augmentation: float = Field(1.0, ge=0, le=2)


class TextConfig(Section):
    # A transformers model. With one, only `max_tokens` applies.
    base: Source | None = None
    max_tokens: int = Field(512, ge=8, le=8192)
    vocabulary: int = Field(2048, ge=16, le=1 << 20)
    channels: Width = 96
    layers: Depth = 2
    heads: Small = 4
    dropout: Dropout = 0.1

    @model_validator(mode="after")
    def _heads_divide(self) -> Self:
        if self.channels % self.heads:
            raise ValueError("heads must divide channels")
        return self


class Schedule(Section):
    """The chance of task 1 goes from `first` to `last` in `steps`. Without `last`, it is static."""

    first: Probability = 0.95
    last: Probability | None = None
    steps: int = Field(10_000, ge=1)

    def chance(self, step: int) -> float:
        last = self.first if self.last is None else self.last
        return self.first + (last - self.first) * min(step / self.steps, 1)


class ClspConfig(Section):
    speech: SpeechConfig = SpeechConfig()
    text: TextConfig = TextConfig()
    dimensions: Width = 512
    # The paper's λ: the share of a clip's target that goes to its first caption.
    weight: Probability = 0.5
    schedule: Schedule = Schedule(last=0.5)
    # A batch is drawn from one of this many ranges of duration. More of them save padding, but
    # clips of one length say less about pace.
    length_buckets: int = Field(1, ge=1, le=1024)
    trust_remote_code: bool = False
