"""Spectral distances between a generated waveform and a real one, with one value for each row."""

from typing import Literal

import torch
from torch import Tensor, nn
from torchaudio.functional import melscale_fbanks

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.audio.power_spectrum import power_spectrum
from intone_models.layers.masking import length_mask, row_mean

# Mels, FFT, window and hop. Short windows resolve plosives, and long ones harmonics.
_RESOLUTIONS = {
    "absolute": ((40, 512, 400, 150), (128, 1024, 1024, HOP)),
    "relative": ((64, 512, 240, 50), (128, 1024, 600, 120), (128, 2048, 1200, 240)),
}
_FFT, _BANDS, _HIGHEST_HZ = 1024, 16, 11_000


class MelDistance(nn.Module):
    """L1 between log-mels. The relative kind, StyleTTS2's, divides by the real one's own norm."""

    def __init__(self, kind: Literal["absolute", "relative"]) -> None:
        super().__init__()
        self.relative = kind == "relative"
        self.resolutions = nn.ModuleList(LogMel(*sizes) for sizes in _RESOLUTIONS[kind])

    def forward(self, generated: Tensor, real: Tensor, lengths: Tensor) -> Tensor:
        """generated and real [B, N], lengths [B] in samples."""
        distances = []
        for transform in self.resolutions:
            assert isinstance(transform, LogMel)
            target = transform(real)
            mask = length_mask(lengths // transform.hop, target.shape[2])
            distance = row_mean((transform(generated) - target).abs().mean(1), mask)
            scale = row_mean(target.abs().mean(1), mask) if self.relative else 1
            distances.append(distance / scale)
        return torch.stack(distances).mean(0)


class FlatnessDistance(nn.Module):
    """L1 between the spectral flatness of broad bands, which tells harmonics from noise.

    High mel bands are too wide to do so, and under a mel loss alone a voice turns to a buzz.
    """

    window: Tensor
    bands: Tensor

    def __init__(self) -> None:
        super().__init__()
        bands = melscale_fbanks(_FFT // 2 + 1, 0, _HIGHEST_HZ, _BANDS, SAMPLE_RATE)
        self.register_buffer("window", torch.hann_window(_FFT), persistent=False)
        self.register_buffer("bands", bands / bands.sum(0), persistent=False)

    def forward(self, generated: Tensor, real: Tensor, lengths: Tensor) -> Tensor:
        with torch.autocast(generated.device.type, enabled=False):
            error = (self._flatness(generated) - self._flatness(real)).abs().mean(2)
        return row_mean(error, length_mask((lengths - _FFT) // (2 * HOP) + 1, error.shape[1]))

    def _flatness(self, audio: Tensor) -> Tensor:
        frames = (audio.shape[1] - _FFT) // (2 * HOP) + 1
        power = power_spectrum(audio.float(), self.window, _FFT, 2 * HOP, frames) + 1e-6
        return power.log() @ self.bands - (power @ self.bands).log()
