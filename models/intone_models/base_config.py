"""The base classes and bounded number types of every model's configuration."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Width = Annotated[int, Field(ge=2, le=4096, multiple_of=2)]
Depth = Annotated[int, Field(ge=1, le=32)]
Small = Annotated[int, Field(ge=1, le=64)]
Dropout = Annotated[float, Field(ge=0, lt=1)]
Kernel = Literal[1, 3, 5, 7, 9, 11]


class Section(BaseModel):
    """A part of a configuration. It is immutable, and refuses unknown keys and NaN or infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class AttentionConfig(Section):
    """The sizes of a transformer. Rotary position embeddings rotate a head's channels in pairs."""

    channels: Width
    """The width of the transformer, in channels, which must be an even multiple of `heads`."""
    heads: Small = 2
    """The number of attention heads."""

    @model_validator(mode="after")
    def _heads_divide_channels(self) -> Self:
        if self.channels % (2 * self.heads):
            raise ValueError("channels must be an even multiple of heads")
        return self
