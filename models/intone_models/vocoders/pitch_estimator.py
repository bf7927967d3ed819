"""Pitch from a mel spectrogram, as a choice among pitch bins and "unvoiced"."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.audio.mel import MEL_CENTRE, MEL_SPREAD
from intone_models.layers.conv_blocks import ConvBlocks
from intone_models.layers.time_conv import TimeConv
from intone_models.source_filter.harmonic_mel import PITCH_BINS, to_bins, to_hertz

_SMOOTHED_BANDS, _TARGET_BINS, _AVERAGED_BINS = 9, 1.0, 4
_FIRST_SALIENCE_WEIGHT = 3.0


def _detail(log_mel: Tensor) -> Tensor:
    """[B, T, mels], without its envelope."""
    smooth = functional.avg_pool1d(
        log_mel, _SMOOTHED_BANDS, 1, _SMOOTHED_BANDS // 2, count_include_pad=False
    )
    return log_mel - smooth


class PitchEstimator(nn.Module):
    """The match with each pitch's ripple is a first guess, even for a voice that it never heard."""

    templates: Tensor

    def __init__(self, ripples: Tensor, channels: int) -> None:
        super().__init__()
        templates = functional.normalize(_detail(ripples[None])[0], dim=1).T
        self.register_buffer("templates", templates, persistent=False)
        self.input = TimeConv(ripples.shape[1], channels, 3)
        self.salience = nn.Linear(PITCH_BINS, channels)
        self.blocks = ConvBlocks(channels, (1, 2, 4))
        self.output = nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, PITCH_BINS + 1))
        self.salience_weight = nn.Parameter(torch.tensor([_FIRST_SALIENCE_WEIGHT]))

    def forward(self, mel: Tensor) -> Tensor:
        """mel [B, T, mels] -> logits [B, T, bins + 1], of which the last is "unvoiced"."""
        salience = _detail(mel) @ self.templates
        x = self.blocks(self.input((mel - MEL_CENTRE) / MEL_SPREAD) + self.salience(salience))
        return self.output(x).float() + functional.pad(self.salience_weight * salience, (0, 1))

    def loss(self, mel: Tensor, pitch: Tensor) -> Tensor:
        """[B], against pitch [B, T] in Hz."""
        bins, voiced = torch.arange(PITCH_BINS, device=mel.device), (pitch > 0)[..., None]
        near = (-((bins - to_bins(pitch)[..., None]) / _TARGET_BINS).square() / 2).softmax(2)
        target = torch.cat([near * voiced, ~voiced], 2)
        return -(target * self(mel).log_softmax(2)).sum(2).mean(1)

    def estimate(self, mel: Tensor) -> Tensor:
        """[B, T] in Hz, and 0 where unvoiced."""
        voiced, unvoiced = self(mel).softmax(2).split(PITCH_BINS, 2)
        bins = torch.arange(PITCH_BINS, device=mel.device)
        near = voiced * ((bins - voiced.argmax(2, keepdim=True)).abs() <= _AVERAGED_BINS)
        mean = (near * bins).sum(2) / near.sum(2).clamp(min=1e-20)
        return to_hertz(mean) * (unvoiced[..., 0] < 0.5)
