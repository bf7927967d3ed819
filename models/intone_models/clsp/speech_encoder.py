"""The small speech encoder: convolutions over a filterbank and the pitch contour."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.clsp import RATE
from intone_models.clsp.augmentation import augment
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import SpeechConfig
from intone_models.layers.masking import length_mask, masked_mean, pad_rows

# The frames of the shards' pitch.
_HOP, _WINDOW, _FFT = HOP * RATE // SAMPLE_RATE, 640, 1024
# Few shapes, since oneDNN builds a convolution anew for each.
_FRAME_MULTIPLE, _STRIDE = 32, 4
_MIDDLE_HERTZ, _CONTOURS = 180.0, 5


class _Block(nn.Module):
    def __init__(self, channels: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.norm, self.dilation = nn.LayerNorm(channels), dilation
        self.mix, self.out = nn.Linear(3 * channels, channels), nn.Linear(channels, channels)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        """x [B, T, C] and mask [B, T, 1]."""
        step, y = self.dilation, self.norm(x) * mask
        padded = functional.pad(y, (0, 0, step, step))
        y = torch.cat([padded[:, : -2 * step], y, padded[:, 2 * step :]], 2)
        return x + self.dropout(self.out(functional.silu(self.mix(y))))


class SmallSpeechEncoder(nn.Module):
    """Every layer sees zeros beyond a clip's end, so that padding changes nothing."""

    def __init__(self, config: SpeechConfig) -> None:
        super().__init__()
        self.config, self.channels = config, config.channels
        self.mel = LogMel(config.mels, _FFT, _WINDOW, _HOP, RATE)
        planes, channels = config.planes, config.channels
        self.planes = nn.ModuleList(
            [
                nn.Conv2d(2, planes, (4, 8), (2, 4), (1, 2)),
                nn.Conv2d(planes, 2 * planes, 3, (1, 2), 1),
                nn.Conv2d(2 * planes, 2 * planes, (4, 3), 2, 1),
            ]
        )
        self.timbre = nn.Linear(2 * planes * config.mels // 16, channels)
        self.melody = nn.Conv1d(_CONTOURS, channels, 2 * _STRIDE, _STRIDE, _STRIDE // 2)
        self.place = nn.Linear(2, channels)
        self.blocks = nn.ModuleList(
            _Block(channels, 2 ** (index % 3), config.dropout) for index in range(config.layers)
        )
        self.dropout, self.norm = nn.Dropout(config.dropout), nn.LayerNorm(channels)

    def collate(self, clips: Sequence[Clip]) -> dict[str, Tensor]:
        frames = [len(clip.samples) // _HOP for clip in clips]
        pitches = [np.resize(clip.pitch, size) for clip, size in zip(clips, frames, strict=True)]
        return {
            "samples": pad_rows([clip.samples for clip in clips], _FRAME_MULTIPLE * _HOP),
            "pitch": pad_rows(pitches),
            "frames": torch.tensor(frames),
        }

    def forward(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """States [B, T, channels], and their lengths [B]."""
        mel, frames = self.mel(batch["samples"]).transpose(1, 2), batch["frames"]
        pitch = functional.pad(batch["pitch"], (0, mel.shape[1] - batch["pitch"].shape[1]))
        if self.training and self.config.augmentation:
            mel, pitch, frames = augment(mel, pitch, frames, self.config.augmentation)
        frame_mask = length_mask(frames, mel.shape[1])
        mean = masked_mean(mel.transpose(1, 2), frame_mask)[:, None]
        # A clip's mean spectrum is mostly its speaker's and its microphone's.
        x = torch.stack([mel, mel - mean], 3) * frame_mask[:, 0, :, None, None]
        x, lengths = x.permute(0, 3, 1, 2), frames
        for convolution in self.planes:
            size, x = x.shape[2], functional.silu(convolution(x))
            lengths = (lengths * x.shape[2] // size).clamp(min=1)
            x = x * length_mask(lengths, x.shape[2])[..., None]
        x = self.timbre(self.dropout(x.permute(0, 2, 3, 1).flatten(2)))
        x = x + self.melody(_contours(mel, pitch, frame_mask)).transpose(1, 2)
        mask = length_mask(lengths, x.shape[1]).transpose(1, 2)
        # Mean pooling keeps a contour's shape only if each frame has its position added.
        angle = torch.pi * (torch.arange(x.shape[1], device=x.device) + 0.5) / lengths[:, None]
        position = self.place(torch.stack([angle.cos(), (2 * angle).cos()], 2))
        for index, block in enumerate(self.blocks):
            x = block(x + position if index == len(self.blocks) // 2 else x, mask)
        return self.norm(x), lengths


def _contours(mel: Tensor, pitch: Tensor, frame_mask: Tensor) -> Tensor:
    """[B, 5, T]: voicing, pitch, pitch against the clip's own, its change, and energy."""
    voiced = (pitch > 0)[:, None] & frame_mask
    octaves = torch.log2(pitch.clamp(min=1) / _MIDDLE_HERTZ)[:, None] * voiced
    relative = (octaves - masked_mean(octaves, voiced)[..., None]) * voiced
    change = (relative - relative.roll(1, 2)) * (voiced & functional.pad(voiced, (1, -1)))
    energy = (4 * mel).logsumexp(2)[:, None] / 4 - 1.5
    return (
        torch.cat([voiced, 2 * octaves, 4 * relative, (20 * change).tanh(), energy], 1) * frame_mask
    )
