"""The sizes of an OscillaTTS model: a recipe's `model` section, and a bundle's.

Stored bundles rely on the defaults, so a new setting's default is the behaviour without it.
"""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from intone_models.audio import HOP
from intone_models.base_config import Depth, Dropout, Section, Small, Width
from intone_models.discriminators.config import DiscriminatorsConfig
from intone_models.layers.activation_handover import Handover
from intone_models.layers.settings import ActivationChoice, ActivationName, StyleEncoderConfig
from intone_models.synthesis.speech import StyleSource
from intone_models.text.phoneme_sets import Spelling
from intone_models.text.symbols import SYMBOLS

Seconds = Annotated[float, Field(ge=0.2, le=60)]


class TextEncoderConfig(Section):
    channels: Width
    """The channels of the embedding, the convolutions and the BiLSTM."""
    layers: Depth = 3
    """The number of convolutions before the BiLSTM."""
    dropout: Dropout = 0.1
    """The dropout probability after each convolution."""


class BertConfig(Section):
    channels: Width
    """ALBERT's hidden size."""
    layers: Depth = 12
    """The number of transformer layers, which share their weights."""
    heads: Small = 12
    """The number of attention heads."""
    feed_forward: Width = 2048
    """The width of the feed-forward layer."""

    @model_validator(mode="after")
    def _heads_divide_channels(self) -> Self:
        if self.channels % self.heads:
            raise ValueError("channels must be a multiple of heads")
        return self


class PredictorConfig(Section):
    channels: Width
    """The channels of the duration, pitch and energy predictors."""
    layers: Depth = 3
    """The number of style-conditioned BiLSTM layers in the duration predictor."""
    dropout: Dropout = 0.1
    """The dropout probability in the predictors."""
    max_duration: int = Field(50, ge=2, le=1000)
    """A token's longest duration, in slots of 25 ms."""


class DecoderConfig(Section):
    channels: Width
    """The channels of the decoder's residual blocks."""
    blocks: Depth = 4
    """The number of residual blocks after the input block; the last one upsamples to frames."""
    text_skip_channels: Width = 64
    """The channels of the projected text that is concatenated to the input of those blocks."""
    dropout: Dropout = 0.0
    """The dropout probability in the residual blocks."""


class SourceFilterConfig(Section):
    kind: Literal["source_filter"] = "source_filter"
    """Selects the source-filter generator, which is the default."""
    channels: Width
    """The channels of the residual stacks."""
    blocks: Depth = 1
    """The number of residual stacks."""
    dilations: tuple[Small, ...] = Field((1, 3, 5), min_length=1)
    """The dilation of each layer in a residual stack."""
    bands: int = Field(96, ge=8, le=256)
    """The number of mel-spaced points in each predicted spectral envelope."""
    formant_emphasis: float = Field(0.0, ge=0, le=1)
    """How much synthesis deepens the formants, which a regression loss flattens; 0 is off."""
    aperiodic_decibels: float = Field(0.0, ge=-12, le=0)
    """A gain on the aperiodic part in synthesis, which makes a voice less hoarse; 0 is off."""
    pulses_below_hertz: float = Field(0.0, ge=0, le=4000)
    """Below this frequency the aperiodic source is a pulse in each frame, not noise; 0 is off."""


class UpsamplingConfig(Section):
    kind: Literal["istftnet", "hifigan"]
    """Selects the iSTFTNet or the HiFi-GAN generator."""
    channels: Width
    """The input channels, which each upsampling stage halves."""
    rates: tuple[Small, ...] = Field((10, 6), min_length=1, max_length=8)
    """The upsampling factor of each stage; with any inverse STFT they must give a hop of 300."""
    kernels: tuple[Small, ...] = (20, 12)
    """The kernel size of each stage's transposed convolution."""
    block_kernels: tuple[Small, ...] = Field((3, 7, 11), min_length=1)
    """The kernel size of each of the parallel residual stacks in a stage."""
    dilations: tuple[Small, ...] = Field((1, 3, 5), min_length=1)
    """The dilation of each layer in a residual stack."""
    fft: Width = 20
    """The FFT size of iSTFTNet's inverse STFT, in samples."""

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
    """The channels of the hidden layer."""


class DiffusionConfig(Section):
    layers: Depth = 3
    """The number of the denoiser's transformer blocks."""
    heads: Small = 8
    """The number of attention heads."""
    head_channels: Width = 64
    """The channels of each attention head."""
    expansion: Small = 2
    """The feed-forward layer's width, as a multiple of the block's."""
    multispeaker: bool = True
    """Whether the denoiser is conditioned on a reference style of the same speaker."""
    sigma_data: float = Field(0.2, gt=0)
    """The standard deviation of the styles that EDM's preconditioning assumes."""
    condition_dropout: Dropout = 0.1
    """The probability that a training row is denoised without its text."""
    steps: int = Field(5, ge=2, le=100)
    """The number of noise levels when a style is sampled in synthesis."""


class JdcConfig(Section):
    channels: Width = 64
    """The channels of the first convolutions; the residual blocks have 2, 3 and 4 times as many."""


class HandoverConfig(Handover[ActivationName]):
    """A fine-tuning run's gradual change from the activation that its parent had."""


class ObjectiveConfig(Section):
    mel: Literal["absolute", "relative"] = "absolute"
    """Whether the mel loss is an absolute error, or relative to the recording's spectrogram."""
    crop_seconds: Seconds | None = None
    """The length of the crop that the decoder trains on, in seconds, or null for whole rows."""
    judged_seconds: Seconds = 3.0
    """The length of the crop that the discriminators see, in seconds."""
    durations: Literal["aligner", "teacher"] = "aligner"
    """Whether durations come from the model's aligner, or from the shards of `synthesise`."""


class OscillaConfig(Section):
    symbols: str = Field(SYMBOLS, min_length=2)
    """The phoneme alphabet, as one character for each embedding."""
    spelling: Spelling = "ipa"
    """The convention in which phonemes are written: plain IPA, or Kokoro's."""
    features: Literal["gated", "continuous", "styletts2"] = "gated"
    """How pitch and energy are represented; `continuous` interpolates pitch where unvoiced."""
    lead: int = Field(0, ge=0, le=8)
    """How far the model's sounds come before their tokens, in slots of 25 ms."""
    activation: ActivationName = "oscilla"
    """The activation in the generator's residual stacks."""
    handover: HandoverConfig = HandoverConfig()
    """The gradual change from the activation of the `--init` model to `activation`."""
    style_dim: Width
    """The size of the acoustic style vector, and of any prosodic one."""
    prosodic_style: bool = False
    """Whether the predictors have a style vector and a style encoder of their own."""
    default_style: StyleSource = "voice"
    """Where synthesis takes the style from, unless a request says otherwise."""
    shortest_seconds: float | None = Field(None, gt=0, le=4)
    """Shorter sentences are padded with speech to this many seconds while they are decoded."""
    question_semitones: float | None = Field(None, gt=0, le=12)
    """If set, a yes/no question's pitch rises at its end, to this far above its median."""
    default_voice: str | None = None
    """The speaker who becomes the model's default voice; by default the first by name."""
    unemphasised_voices: tuple[str, ...] = ()
    """The voices that get no `formant_emphasis` or `aperiodic_decibels`: their teacher had them."""
    aligner_channels: Width | None = 64
    """The channels of the aligner, which training on recordings needs, or null for none."""
    text_encoder: TextEncoderConfig
    """The acoustic text encoder."""
    bert: BertConfig | None = None
    """The PL-BERT from which prosody and style are predicted, or null to use the text encoder."""
    style_encoder: StyleEncoderConfig | None
    """The style encoder, which training and reference clips need, or null for none."""
    text_style: TextStyleConfig | None = None
    """The network that predicts a style from the text in one pass, or null for none."""
    diffusion: DiffusionConfig | None = None
    """The diffusion model that samples a style for the text, or null for none."""
    pitch_extractor: JdcConfig | None = None
    """The JDC network that gives the pitch in training, or null to use the shards' pitch."""
    predictor: PredictorConfig
    """The duration, pitch and energy predictors."""
    decoder: DecoderConfig
    """The decoder, from aligned text, pitch and energy to frame features."""
    generator: SourceFilterConfig | UpsamplingConfig = Field(discriminator="kind")
    """The generator, from frame features to a waveform."""
    discriminators: DiscriminatorsConfig = DiscriminatorsConfig()
    """The discriminators, which only training uses."""
    objective: ObjectiveConfig = ObjectiveConfig()
    """The form of the mel loss, the lengths of the crops, and the source of the durations."""

    @field_validator("generator", mode="before")
    @classmethod
    def _default_kind(cls, value: Any) -> Any:
        return {"kind": "source_filter", **value} if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.features == "styletts2" and self.generator.kind == "source_filter":
            raise ValueError("the source_filter generator needs gated or continuous features")
        if self.features == "styletts2" and self.question_semitones:
            raise ValueError("question_semitones needs gated or continuous features")
        if self.default_style not in self.style_sources:
            raise ValueError(f"default_style must be one of {', '.join(self.style_sources)}")
        return self

    @property
    def style_size(self) -> int:
        """A style is the acoustic vector, then any prosodic one."""
        return self.style_dim * (1 + self.prosodic_style)

    @property
    def context_channels(self) -> int:
        """The channels of what prosody and style are predicted from."""
        return (self.bert or self.text_encoder).channels

    @property
    def parts_for_recordings(self) -> list[str]:
        """The parts that listen to audio, which synthesis from text does without."""
        parts = {
            "aligner": self.aligner_channels,
            "style_encoder": self.style_encoder,
            "prosodic_style_encoder": self.style_encoder and self.prosodic_style,
            "pitch_extractor": self.pitch_extractor,
        }
        return [name for name, is_present in parts.items() if is_present]

    @property
    def style_sources(self) -> list[StyleSource]:
        parts: dict[StyleSource, object] = {"text": self.text_style, "diffusion": self.diffusion}
        return ["voice", *(name for name, part in parts.items() if part)]

    @property
    def activations(self) -> ActivationChoice:
        return ActivationChoice(self.activation, self.handover.previous_unless(self.activation))
