"""The style encoders: one vector for the voice, or for the speaking style, of a clip."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, leaky_relu

from intone_models.layers.masking import length_mask, masked_mean
from intone_models.layers.settings import StyleEncoderConfig

_HALVINGS, _LAST_KERNEL = 4, 5


class _StridedEncoder(nn.Module):
    def __init__(self, mels: int, style_dim: int, config: StyleEncoderConfig) -> None:
        super().__init__()
        widths = [mels] + [config.channels] * (config.layers - 1)
        self.convs = nn.ModuleList(
            nn.Conv1d(width, config.channels, 5, stride=2, padding=2) for width in widths
        )
        self.projection = nn.Linear(config.channels, style_dim)

    def forward(self, mel: Tensor, lengths: Tensor) -> Tensor:
        """mel [B, mels, T] -> [B, style_dim]."""
        x = mel
        for conv in self.convs:
            x = leaky_relu(conv(x * length_mask(lengths, x.shape[2])), 0.2)
            lengths = (lengths + 1) // 2
        return self.projection(masked_mean(x, length_mask(lengths, x.shape[2])))


class _HalvingBlock(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(inputs, inputs, 3, padding=1)
        self.halve = nn.Conv2d(inputs, inputs, 3, stride=2, padding=1, groups=inputs)
        self.conv2 = nn.Conv2d(inputs, outputs, 3, padding=1)
        self.shortcut: nn.Module = nn.Identity()
        if inputs != outputs:
            self.shortcut = nn.Conv2d(inputs, outputs, 1, bias=False)

    def forward(self, x: Tensor, lengths: Tensor) -> Tensor:
        """x [B, C, F, T] -> [B, outputs, F/2, ⌈T/2⌉]."""
        mask = length_mask(lengths, x.shape[3])[:, None].to(x.dtype)
        halved = avg_pool2d(mask, (1, 2), ceil_mode=True)
        shortcut = avg_pool2d(self.shortcut(x * mask), 2, ceil_mode=True) / halved.clamp(min=0.5)
        x = self.halve(self.conv1(leaky_relu(x, 0.2) * mask) * mask)
        return (self.conv2(leaky_relu(x, 0.2) * (halved > 0)) + shortcut) / math.sqrt(2)


class _ResidualEncoder(nn.Module):
    """StyleTTS2's: the spectrogram as an image, halved four times."""

    def __init__(self, style_dim: int, config: StyleEncoderConfig) -> None:
        super().__init__()
        widths = [min(config.channels << i, config.max_channels) for i in range(_HALVINGS + 1)]
        self.input = nn.Conv2d(1, widths[0], 3, padding=1)
        self.blocks = nn.ModuleList(map(_HalvingBlock, widths[:-1], widths[1:]))
        self.output = nn.Conv2d(widths[-1], widths[-1], _LAST_KERNEL)
        self.projection = nn.Linear(widths[-1], style_dim)

    def forward(self, mel: Tensor, lengths: Tensor) -> Tensor:
        # The last convolution needs a second of audio, so a shorter clip is looped.
        shortest = _LAST_KERNEL << _HALVINGS
        time = torch.arange(max(mel.shape[2], shortest), device=mel.device) % lengths[:, None]
        mel, lengths = mel.take_along_dim(time[:, None], 2), lengths.clamp(min=shortest)
        x = self.input((mel * length_mask(lengths, mel.shape[2]))[:, None])
        for block in self.blocks:
            x, lengths = block(x, lengths), (lengths + 1) // 2
        x = self.output(leaky_relu(x, 0.2)).mean(2)
        pooled = masked_mean(x, length_mask(lengths - _LAST_KERNEL + 1, x.shape[2]))
        return self.projection(leaky_relu(pooled, 0.2))


StyleEncoder = _StridedEncoder | _ResidualEncoder


def build_style_encoder(mels: int, style_dim: int, config: StyleEncoderConfig) -> StyleEncoder:
    if config.kind == "strided":
        return _StridedEncoder(mels, style_dim, config)
    return _ResidualEncoder(style_dim, config)
