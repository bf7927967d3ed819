"""A prior that moves within a phone and has harmonics, and the pitch that it is drawn at."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.alignment.monotonic import expand, progress
from intone_models.audio.mel import MEL_SPREAD, MelConfig
from intone_models.diffusion.grad_tts.config import FramePriorConfig
from intone_models.layers.conv_blocks import ConvBlocks
from intone_models.layers.masking import length_mask, row_mean
from intone_models.layers.noise_level import zeroed
from intone_models.source_filter.harmonic_mel import HarmonicMel

_USUAL_LOG_PITCH, _LOG_PITCH_SPREAD = math.log(160), 0.3


def _scaled(pitch: Tensor) -> Tensor:
    return (pitch.clamp(min=1).log() - _USUAL_LOG_PITCH) / _LOG_PITCH_SPREAD * (pitch > 0)


def _smoothed(x: Tensor) -> Tensor:
    """x [B, C, T], by a triangle of 9 frames."""
    return functional.avg_pool1d(functional.avg_pool1d(functional.pad(x, (4, 4)), 5, 1), 5, 1)


class _FrameText(nn.Module):
    """Each frame gets its phone's embedding, its place in that phone, and the speaker."""

    def __init__(self, text: int, speaker: int, width: int) -> None:
        super().__init__()
        self.text, self.speaker = nn.Linear(text, width), nn.Linear(speaker, width)
        self.place = nn.Linear(2, width)

    def forward(self, text: Tensor, speaker: Tensor, durations: Tensor, frames: int) -> Tensor:
        phones = self.text(text) + self.speaker(speaker)[:, None]
        return expand(phones, durations, frames) + self.place(progress(durations, frames))


class PitchPredictor(nn.Module):
    def __init__(self, text: int, speaker: int, config: FramePriorConfig) -> None:
        super().__init__()
        self.input = _FrameText(text, speaker, config.pitch_channels)
        self.blocks = ConvBlocks(config.pitch_channels, (1, 3, 9), config.dropout)
        self.output = nn.Linear(config.pitch_channels, 2)

    def forward(self, text: Tensor, speaker: Tensor, durations: Tensor, frames: int) -> Tensor:
        """The scaled pitch and the logit of voicing: [2, B, frames]."""
        x = self.blocks(self.input(text, speaker, durations, frames), durations.sum(1))
        return self.output(x).float().permute(2, 0, 1)

    def loss(self, text: Tensor, speaker: Tensor, durations: Tensor, pitch: Tensor) -> Tensor:
        height, voicing = self(text, speaker, durations, pitch.shape[1])
        voiced, mask = pitch > 0, length_mask(durations.sum(1), pitch.shape[1])
        wrong = functional.binary_cross_entropy_with_logits(
            voicing, voiced.float(), reduction="none"
        )
        return row_mean((height - _scaled(pitch)).abs(), mask & voiced[:, None]) + row_mean(
            wrong, mask
        )

    def predict(self, text: Tensor, speaker: Tensor, durations: Tensor, frames: int) -> Tensor:
        """[B, frames] in Hz, and 0 where unvoiced."""
        height, voicing = self(text, speaker, durations, frames)
        return (_USUAL_LOG_PITCH + _LOG_PITCH_SPREAD * height).exp() * (voicing > 0)


class FramePrior(nn.Module):
    def __init__(self, text: int, speaker: int, mel: MelConfig, config: FramePriorConfig) -> None:
        super().__init__()
        self.input, self.harmonics = _FrameText(text, speaker, config.channels), HarmonicMel(mel)
        self.pitch = nn.Linear(2, config.channels)
        self.blocks = ConvBlocks(config.channels, config.dilations, config.dropout)
        self.output = zeroed(nn.Linear(config.channels, 2 * mel.mels))

    def forward(
        self, means: Tensor, text: Tensor, speaker: Tensor, durations: Tensor, pitch: Tensor
    ) -> Tensor:
        """Refines the phones' means [B, mels, T], for durations [B, N] and pitch [B, T] in Hz."""
        x = self.input(text, speaker, durations, pitch.shape[1])
        x = x + self.pitch(torch.stack([_scaled(pitch), pitch > 0], 2))
        change, depth = self.output(self.blocks(x, durations.sum(1))).float().chunk(2, 2)
        # The network could not undo every step between two means, and those would be heard.
        mask = length_mask(durations.sum(1), pitch.shape[1]).float()
        means = _smoothed(means * mask) / _smoothed(mask).clamp(min=1e-3)
        # The network gives only the harmonics' depth, so they are sharp at any pitch.
        return means + (MEL_SPREAD * change + (0.5 + depth) * self.harmonics(pitch)).mT
