"""What each pitch looks like in a vocoder's mel spectrogram."""

import math

import torch
from torch import Tensor, nn

from intone_models.audio.mel import MelConfig, VocoderMel
from intone_models.audio.pitch import CEILING_HZ, FLOOR_HZ
from intone_models.source_filter.harmonic_source import harmonic_source

# A quarter of a semitone apart.
PITCH_BINS = 171
_BIN_WIDTH = math.log(CEILING_HZ / FLOOR_HZ) / (PITCH_BINS - 1)
# No voice is silent between its harmonics. This is their floor, against noise of equal power.
_FLOOR = 0.1


def to_bins(pitch: Tensor) -> Tensor:
    return ((pitch.clamp(min=FLOOR_HZ) / FLOOR_HZ).log() / _BIN_WIDTH).clamp(max=PITCH_BINS - 1)


def to_hertz(bins: Tensor) -> Tensor:
    return FLOOR_HZ * (bins * _BIN_WIDTH).exp()


class HarmonicMel(nn.Module):
    # [mels]: the magnitudes of white noise of power 1.
    noise: Tensor
    # [PITCH_BINS, mels]: the log of a harmonic source's magnitudes, divided by those.
    ripples: Tensor

    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        mel, frames = VocoderMel(config), 4 * -(-config.window // config.hop)
        noise = (math.pi / 4 * mel.window.square().sum()).sqrt() * mel.filters.sum(0)
        steady = to_hertz(torch.arange(PITCH_BINS))[:, None].expand(-1, frames)
        spectra = mel(harmonic_source(steady, config.rate, config.hop))
        magnitudes = spectra[..., frames // 4 : -frames // 4].exp().mean(2)
        self.register_buffer("noise", noise.clamp(min=1e-5), persistent=False)
        self.register_buffer("ripples", (magnitudes / self.noise + _FLOOR).log(), persistent=False)

    def forward(self, pitch: Tensor) -> Tensor:
        """The ripple [B, T, mels] of pitch [B, T] in Hz, which is 0 where that is unvoiced."""
        bins = to_bins(pitch.float())
        below = bins.long().clamp(max=PITCH_BINS - 2)
        ripple = torch.lerp(self.ripples[below], self.ripples[below + 1], (bins - below)[..., None])
        return ripple * (pitch > 0)[..., None]
