"""The log-mel transform, in OscillaTTS's convention and in that of published vocoders."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torchaudio.functional import melscale_fbanks

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.power_spectrum import power_spectrum
from intone_models.base_config import Section

# About the mean and the deviation of a `VocoderMel` of loudness-normalised speech.
MEL_CENTRE, MEL_SPREAD = -5.5, 2.2


class LogMel(nn.Module):
    """StyleTTS2's features by default: (ln(power + 1e-5) + 4) / 4, which is about unit scale."""

    window: Tensor
    filters: Tensor

    def __init__(
        self,
        mels: int = 80,
        fft: int = 2048,
        window: int = 1200,
        hop: int = HOP,
        rate: int = SAMPLE_RATE,
    ) -> None:
        super().__init__()
        self.fft, self.hop = fft, hop
        filters = melscale_fbanks(fft // 2 + 1, 0, rate / 2, mels, rate)
        self.register_buffer("window", torch.hann_window(window), persistent=False)
        self.register_buffer("filters", filters, persistent=False)

    def forward(self, samples: Tensor) -> Tensor:
        """samples [B, N] -> [B, mels, N // hop]; frame t is centred on sample t·hop."""
        # Power spans more than half precision can hold.
        with torch.autocast(samples.device.type, enabled=False):
            size = len(self.window)
            padded = nn.functional.pad(samples.float(), (size // 2, size // 2))
            frames = samples.shape[1] // self.hop
            power = power_spectrum(padded, self.window, self.fft, self.hop, frames) @ self.filters
            return (torch.log(power + 1e-5).transpose(1, 2) + 4) / 4


class MelConfig(Section):
    """A vocoder's mel spectrogram.

    The defaults are those of HiFi-GAN, and of BigVGAN's 22 kHz models with 8 kHz mels.
    """

    rate: int = Field(22_050, ge=8_000, le=48_000)
    """The sample rate of the audio, in hertz."""
    mels: int = Field(80, ge=16, le=256)
    """The number of mel bands."""
    fft: int = Field(1024, ge=64, le=8192, multiple_of=2)
    """The size of the Fourier transform, in samples."""
    window: int = Field(1024, ge=64, le=8192, multiple_of=2)
    """The length of the Hann window, in samples: at least two hops, and at most `fft`."""
    hop: int = Field(256, ge=16, le=1024, multiple_of=2)
    """The distance between frames, in samples, which may last at most 12.5 ms."""
    low_hertz: float = Field(0, ge=0)
    """The lower edge of the lowest mel band, in hertz."""
    high_hertz: float | None = 8000
    """The upper edge of the highest mel band, in hertz, or null for half the sample rate."""

    @model_validator(mode="after")
    def _sizes_fit(self) -> Self:
        if not 2 * self.hop <= self.window <= self.fft:
            raise ValueError("the window must be at least two hops, and at most the fft")
        if not self.low_hertz < (self.high_hertz or self.rate / 2) <= self.rate / 2:
            raise ValueError("the bands must lie between 0 and half the rate")
        # Shards allow a phoneme for every two frames of `HOP`; longer frames might be too few.
        if self.hop * SAMPLE_RATE > HOP * self.rate:
            raise ValueError(f"a hop may last at most {1000 * HOP / SAMPLE_RATE:g} ms")
        return self


class VocoderMel(nn.Module):
    """ln(magnitude), in Slaney's bands. Frame t is centred on the middle of hop t."""

    window: Tensor
    filters: Tensor

    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        self.config, rate = config, config.rate
        span = config.low_hertz, config.high_hertz or rate / 2
        filters = melscale_fbanks(config.fft // 2 + 1, *span, config.mels, rate, "slaney", "slaney")
        self.register_buffer("window", torch.hann_window(config.window), persistent=False)
        self.register_buffer("filters", filters, persistent=False)

    def forward(self, samples: Tensor) -> Tensor:
        """samples [B, N], of at least a window, -> [B, mels, N // hop]."""
        fft, hop = self.config.fft, self.config.hop
        with torch.autocast(samples.device.type, enabled=False):
            margin = (len(self.window) - hop) // 2
            padded = nn.functional.pad(samples.float()[:, None], (margin, margin), "reflect")[:, 0]
            power = power_spectrum(padded, self.window, fft, hop, samples.shape[1] // hop)
            magnitude = (power + 1e-9).sqrt()
            return (magnitude @ self.filters).clamp(min=1e-5).log().transpose(1, 2)
