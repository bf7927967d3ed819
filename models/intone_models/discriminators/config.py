"""The discriminators' sizes."""

from typing import Annotated

from pydantic import Field

from intone_models.base_config import Section, Small, Width


class PeriodConfig(Section):
    periods: tuple[Small, ...] = Field((2, 3, 5, 7, 11), min_length=1)
    channels: tuple[Width, ...] = Field((32, 128, 512, 1024), min_length=1)


class Resolution(Section):
    fft: int = Field(ge=64, le=8192)
    window: int = Field(ge=64, le=8192)
    hop: int = Field(ge=8, le=4096)
    # Log-mel bands in place of linear magnitudes, which costs several times less.
    mels: Annotated[int, Field(ge=8, le=256)] | None = None


class SpectralConfig(Section):
    resolutions: tuple[Resolution, ...] = Field(
        (
            Resolution(fft=1024, window=600, hop=120),
            Resolution(fft=2048, window=1200, hop=240),
            Resolution(fft=512, window=240, hop=50),
        ),
        min_length=1,
    )
    channels: Width = 32


class SpeechLmConfig(Section):
    # A hub name or a folder, for any transformers model that takes 16 kHz audio as WavLM does.
    model: str
    channels: Width = 64


class DiscriminatorsConfig(Section):
    period: PeriodConfig | None = None
    spectral: SpectralConfig | None = None
    speech_lm: SpeechLmConfig | None = None
