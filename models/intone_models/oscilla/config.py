"""The sizes of an OscillaTTS model: a recipe's `model` section, and a bundle's."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from intone_models.text.symbols import SYMBOLS

Width = Annotated[int, Field(ge=2, le=4096, multiple_of=2)]
Depth = Annotated[int, Field(ge=1, le=32)]
Dropout = Annotated[float, Field(ge=0, lt=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class TextEncoderConfig(_Section):
    channels: Width
    layers: Depth = 3
    dropout: Dropout = 0.1


class StyleEncoderConfig(_Section):
    channels: Width
    layers: Depth = 3


class PredictorConfig(_Section):
    channels: Width
    layers: Depth = 3
    dropout: Dropout = 0.1
    max_duration: int = Field(50, ge=2, le=1000)


class DecoderConfig(_Section):
    channels: Width
    blocks: Depth = 4
    text_skip_channels: Width = 64
    dropout: Dropout = 0.0


class SourceFilterConfig(_Section):
    kind: Literal["source_filter"] = "source_filter"
    channels: Width
    blocks: Depth = 1
    dilations: tuple[Annotated[int, Field(ge=1, le=64)], ...] = Field((1, 3, 5), min_length=1)
    bands: int = Field(96, ge=8, le=256)


class OscillaConfig(_Section):
    symbols: str = SYMBOLS
    style_dim: Width
    aligner_channels: Width = 64
    text_encoder: TextEncoderConfig
    style_encoder: StyleEncoderConfig
    predictor: PredictorConfig
    decoder: DecoderConfig
    generator: SourceFilterConfig
