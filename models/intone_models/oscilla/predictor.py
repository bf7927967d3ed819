"""The prosody predictor: each token's duration, then pitch and energy for each frame."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from intone_models.layers.adaptive_norm import AdaLayerNorm
from intone_models.layers.masking import length_mask
from intone_models.layers.recurrent import BiLstm
from intone_models.oscilla.blocks import StyledBlock
from intone_models.oscilla.config import PredictorConfig


class Contours(NamedTuple):
    """The heads' outputs, which the model's `Features` give a meaning."""

    pitch: Tensor  # [B, outputs, T]
    energy: Tensor  # [B, T]


def _with_style(x: Tensor, style: Tensor) -> Tensor:
    return torch.cat([x, style[:, None].expand(-1, x.shape[1], -1)], dim=2)


class DurationPredictor(nn.Module):
    def __init__(self, text_channels: int, style_dim: int, config: PredictorConfig) -> None:
        super().__init__()
        width = config.channels
        inputs = [text_channels] + [width] * (config.layers - 1)
        self.lstms = nn.ModuleList(BiLstm(size + style_dim, width) for size in inputs)
        self.norms = nn.ModuleList(AdaLayerNorm(width, style_dim) for _ in inputs)
        self.dropout = nn.Dropout(config.dropout)
        self.lstm = BiLstm(width + style_dim, width)
        self.projection = nn.Linear(width, config.max_duration)
        # Start near a typical phoneme, and not at half the longest duration.
        with torch.no_grad():
            self.projection.bias.copy_((1.5 - torch.arange(config.max_duration)).clamp(min=-6))

    def forward(self, text: Tensor, style: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """text [B, N, C] -> prosodic features [B, N, channels + S] and logits [B, N, max].

        Logit k says whether the token lasts more than k slots; their sigmoids sum to its duration.
        """
        x = _with_style(text, style)
        for lstm, norm in zip(self.lstms, self.norms, strict=True):
            x = _with_style(self.dropout(norm(lstm(x, lengths), style)), style)
        return x, self.projection(self.lstm(x, lengths)).float()


class _ContourHead(nn.Module):
    def __init__(self, outputs: int, style_dim: int, config: PredictorConfig) -> None:
        super().__init__()
        width, half = config.channels, config.channels // 2
        self.blocks = nn.ModuleList(
            [
                StyledBlock(width, width, style_dim, config.dropout),
                StyledBlock(width, half, style_dim, config.dropout, upsample=True),
                StyledBlock(half, half, style_dim, config.dropout),
            ]
        )
        self.projection = nn.Conv1d(half, outputs, 1)

    def forward(self, x: Tensor, style: Tensor, mask: Tensor) -> Tensor:
        for block in self.blocks:
            x, mask = block(x, style, mask)
        return self.projection(x).float()


class ContourPredictor(nn.Module):
    def __init__(self, pitch_outputs: int, style_dim: int, config: PredictorConfig) -> None:
        super().__init__()
        self.lstm = BiLstm(config.channels + style_dim, config.channels)
        self.pitch = _ContourHead(pitch_outputs, style_dim, config)
        self.energy = _ContourHead(1, style_dim, config)

    def forward(self, aligned: Tensor, style: Tensor, slot_lengths: Tensor) -> Contours:
        """aligned [B, T/2, channels + S] holds the prosodic features, repeated by duration."""
        x = self.lstm(aligned, slot_lengths).transpose(1, 2)
        mask = length_mask(slot_lengths, x.shape[2])
        return Contours(self.pitch(x, style, mask), self.energy(x, style, mask)[:, 0])
