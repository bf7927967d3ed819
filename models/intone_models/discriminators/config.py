"""The discriminators' sizes."""

from typing import Annotated, Self

from pydantic import Field

from intone_models.base_config import Section, Small, Width


class PeriodConfig(Section):
    periods: tuple[Small, ...] = Field((2, 3, 5, 7, 11), min_length=1)
    """The period of each sub-discriminator, in samples."""
    channels: tuple[Width, ...] = Field((32, 128, 512, 1024), min_length=1)
    """The output channels of each strided convolution in a sub-discriminator."""


class Resolution(Section):
    fft: int = Field(ge=64, le=8192)
    """The FFT size, in samples."""
    window: int = Field(ge=64, le=8192)
    """The window length, in samples."""
    hop: int = Field(ge=8, le=4096)
    """The hop length, in samples."""
    mels: Annotated[int, Field(ge=8, le=256)] | None = None
    """If set, the number of log-mel bands to use, which cost several times less than magnitudes."""


class SpectralConfig(Section):
    resolutions: tuple[Resolution, ...] = Field(
        (
            Resolution(fft=1024, window=600, hop=120),
            Resolution(fft=2048, window=1200, hop=240),
            Resolution(fft=512, window=240, hop=50),
        ),
        min_length=1,
    )
    """The spectrogram of each sub-discriminator."""
    channels: Width = 32
    """The channels of the convolutions in each sub-discriminator."""


class SpeechLmConfig(Section):
    model: str
    """The hub name or folder of a transformers model that takes 16 kHz audio, as WavLM does."""
    channels: Width = 64
    """The channels of the trained head's first convolution; later ones have 2 and 4 times as
    many."""


class DiscriminatorsConfig(Section):
    period: PeriodConfig | None = None
    """The multi-period discriminator, or null for none."""
    spectral: SpectralConfig | None = None
    """The multi-resolution spectrogram discriminator, or null for none."""
    speech_lm: SpeechLmConfig | None = None
    """The discriminator on a frozen speech model's hidden states (OscillaTTS only), or null."""

    def parts_matching(self, parent: Self) -> set[str]:
        """The discriminators that `parent` configures identically, and whose weights so fit."""
        return {
            f"{name}_discriminator"
            for name, setting in self
            if setting and setting == getattr(parent, name)
        }
