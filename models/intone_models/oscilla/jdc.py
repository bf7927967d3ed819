"""The JDC pitch extractor (Kum and Nam, 2019), in the regression form that StyleTTS2 uses."""

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, max_pool2d

from intone_models.layers.masking import length_mask
from intone_models.layers.recurrent import BiLstm
from intone_models.oscilla.config import JdcConfig

# The output layer works in this unit, so that it starts near the scale of its targets.
HERTZ_PER_UNIT = 100.0
_POOLED_BINS = 2


class _Affine(nn.Module):
    """A batch norm with fixed statistics. Live ones would differ from worker to worker."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.ones(channels))
        self.bias = nn.Parameter(torch.zeros(channels))

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        return leaky_relu(x * self.weight[:, None, None] + self.bias[:, None, None]) * mask


def _conv(inputs: int, outputs: int, kernel: int = 3) -> nn.Conv2d:
    conv = nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2, bias=False)
    nn.init.xavier_normal_(conv.weight)
    return conv


class _Block(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.norm1, self.conv1 = _Affine(inputs), _conv(inputs, outputs)
        self.norm2, self.conv2 = _Affine(outputs), _conv(outputs, outputs)
        self.shortcut = _conv(inputs, outputs, 1)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        x = max_pool2d(self.norm1(x, mask), (1, 2))
        return self.conv2(self.norm2(self.conv1(x), mask)) + self.shortcut(x)


class Jdc(nn.Module):
    def __init__(self, config: JdcConfig) -> None:
        super().__init__()
        width = config.channels
        self.conv1, self.norm1, self.conv2 = _conv(1, width), _Affine(width), _conv(width, width)
        self.blocks = nn.ModuleList(_Block(i * width, (i + 1) * width) for i in (1, 2, 3))
        self.norm2 = _Affine(4 * width)
        self.lstm = BiLstm(_POOLED_BINS * 4 * width, 8 * width)
        self.projection = nn.Linear(8 * width, 1)

    def forward(self, mel: Tensor, lengths: Tensor) -> Tensor:
        """mel [B, 80, T] -> pitch [B, T] in Hz, near 0 where unvoiced."""
        mask = length_mask(lengths, mel.shape[2])[..., None]
        x = self.conv2(self.norm1(self.conv1(mel.transpose(1, 2)[:, None] * mask), mask))
        for block in self.blocks:
            x = block(x, mask)
        x = max_pool2d(self.norm2(x, mask), (1, 4)).transpose(1, 2).flatten(2)
        return self.projection(self.lstm(x, lengths))[..., 0].float().abs() * HERTZ_PER_UNIT
