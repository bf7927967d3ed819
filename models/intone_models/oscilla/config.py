"""The sizes of an OscillaTTS model: a recipe's `model` section, and a bundle's.

Stored bundles rely on the defaults, so a new setting's default is the behaviour without it.
"""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from intone_models.audio import HOP
from intone_models.base_config import Depth, Dropout, Section, Small, Width
from intone_models.discriminators.config import DiscriminatorsConfig
from intone_models.layers.activation import ActivationChoice, ActivationName
from intone_models.layers.style_encoder import StyleEncoderConfig
from intone_models.oscilla.plbert.encoder import BertConfig
from intone_models.synthesis.speech import StyleSource
from intone_models.text.phoneme_sets import Spelling
from intone_models.text.symbols import SYMBOLS

Seconds = Annotated[float, Field(ge=0.2, le=60)]


class TextEncoderConfig(Section):
    channels: Width
    layers: Depth = 3
    dropout: Dropout = 0.1


class PredictorConfig(Section):
    channels: Width
    layers: Depth = 3
    dropout: Dropout = 0.1
    max_duration: int = Field(50, ge=2, le=1000)


class DecoderConfig(Section):
    channels: Width
    blocks: Depth = 4
    text_skip_channels: Width = 64
    dropout: Dropout = 0.0


class SourceFilterConfig(Section):
    kind: Literal["source_filter"] = "source_filter"
    channels: Width
    blocks: Depth = 1
    dilations: tuple[Small, ...] = Field((1, 3, 5), min_length=1)
    bands: int = Field(96, ge=8, le=256)
    # How much synthesis deepens the formants, which a regression loss flattens.
    formant_emphasis: float = Field(0.0, ge=0, le=1)


class UpsamplingConfig(Section):
    kind: Literal["istftnet", "hifigan"]
    channels: Width
    rates: tuple[Small, ...] = Field((10, 6), min_length=1, max_length=8)
    kernels: tuple[Small, ...] = (20, 12)
    block_kernels: tuple[Small, ...] = Field((3, 7, 11), min_length=1)
    dilations: tuple[Small, ...] = Field((1, 3, 5), min_length=1)
    fft: Width = 20

    @model_validator(mode="after")
    def _reaches_the_sample_rate(self) -> Self:
        hop, rest = divmod(HOP, math.prod(self.rates))
        if rest or hop > (1 if self.kind == "hifigan" else self.fft // 2):
            raise ValueError(f"the rates, times the hop of any inverse STFT, must give {HOP}")
        if len(self.kernels) != len(self.rates) or any(map(int.__lt__, self.kernels, self.rates)):
            raise ValueError("each rate needs a kernel that is no smaller")
        if self.channels >> len(self.rates) == 0:
            raise ValueError("the channels halve at each rate, and too few are left")
        return self


class TextStyleConfig(Section):
    channels: Width


class DiffusionConfig(Section):
    layers: Depth = 3
    heads: Small = 8
    head_channels: Width = 64
    expansion: Small = 2
    # Whether it is told a style of the same speaker.
    multispeaker: bool = True
    sigma_data: float = Field(0.2, gt=0)
    condition_dropout: Dropout = 0.1
    steps: int = Field(5, ge=2, le=100)


class JdcConfig(Section):
    channels: Width = 64


class HandoverConfig(Section):
    """A fine-tuning run's gradual change from the activation that its parent had."""

    previous: ActivationName | None = None
    steps: int = Field(1000, ge=1)


class ObjectiveConfig(Section):
    mel: Literal["absolute", "relative"] = "absolute"
    # The decoder trains on a crop of this length, or else on whole utterances.
    crop_seconds: Seconds | None = None
    judged_seconds: Seconds = 3.0


class OscillaConfig(Section):
    symbols: str = Field(SYMBOLS, min_length=2)
    spelling: Spelling = "ipa"
    features: Literal["gated", "continuous", "styletts2"] = "gated"
    # Slots by which the model's sounds come before their tokens.
    lead: int = Field(0, ge=0, le=8)
    activation: ActivationName = "oscilla"
    handover: HandoverConfig = HandoverConfig()
    style_dim: Width
    prosodic_style: bool = False
    default_style: StyleSource = "voice"
    # The decoder gets at least this much speech at once; see `ballast.py`.
    shortest_seconds: float | None = Field(None, gt=0, le=4)
    aligner_channels: Width | None = 64
    text_encoder: TextEncoderConfig
    bert: BertConfig | None = None
    style_encoder: StyleEncoderConfig | None
    text_style: TextStyleConfig | None = None
    diffusion: DiffusionConfig | None = None
    pitch_extractor: JdcConfig | None = None
    predictor: PredictorConfig
    decoder: DecoderConfig
    generator: SourceFilterConfig | UpsamplingConfig = Field(discriminator="kind")
    discriminators: DiscriminatorsConfig = DiscriminatorsConfig()
    objective: ObjectiveConfig = ObjectiveConfig()

    @field_validator("generator", mode="before")
    @classmethod
    def _default_kind(cls, value: Any) -> Any:
        return {"kind": "source_filter", **value} if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.features == "styletts2" and self.generator.kind == "source_filter":
            raise ValueError("the source_filter generator needs gated or continuous features")
        if self.default_style not in self.style_sources:
            raise ValueError(f"default_style must be one of {', '.join(self.style_sources)}")
        return self

    @property
    def style_size(self) -> int:
        """A style is the acoustic vector, then any prosodic one."""
        return self.style_dim * (1 + self.prosodic_style)

    @property
    def style_sources(self) -> list[StyleSource]:
        parts: dict[StyleSource, object] = {"text": self.text_style, "diffusion": self.diffusion}
        return ["voice", *(name for name, part in parts.items() if part)]

    @property
    def activations(self) -> ActivationChoice:
        previous = self.handover.previous
        return ActivationChoice(self.activation, None if previous == self.activation else previous)
