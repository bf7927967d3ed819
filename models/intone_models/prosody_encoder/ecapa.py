"""The acoustic branch: ECAPA-TDNN (Desplanques et al., 2020) over one phoneme's frames.

It has layer norms in place of batch norms, so that no phoneme's embedding depends on its batch.
"""

import torch
from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.layers.time_conv import TimeConv
from intone_models.prosody_encoder.config import AcousticConfig

_DILATIONS = (2, 3, 4)


def _tdnn(inputs: int, outputs: int, kernel: int = 1, dilation: int = 1) -> nn.Module:
    conv = TimeConv(inputs, outputs, kernel, dilation)
    return nn.Sequential(conv, nn.ReLU(), nn.LayerNorm(outputs))


def _moments(x: Tensor, weights: Tensor) -> Tensor:
    """The mean and the deviation [B, 2C] over time, under weights that add up to 1."""
    mean = (x * weights).sum(1)
    variance = (x.square() * weights).sum(1) - mean.square()
    return torch.cat([mean, variance.clamp(min=1e-4).sqrt()], 1)


class _SeRes2Block(nn.Module):
    def __init__(self, config: AcousticConfig, dilation: int) -> None:
        super().__init__()
        channels, group = config.channels, config.channels // config.scale
        self.first, self.last = _tdnn(channels, channels), _tdnn(channels, channels)
        self.groups = nn.ModuleList(
            _tdnn(group, group, 3, dilation) for _ in range(config.scale - 1)
        )
        self.excitation = nn.Sequential(
            nn.Linear(channels, config.bottleneck),
            nn.ReLU(),
            nn.Linear(config.bottleneck, channels),
            nn.Sigmoid(),
        )

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        kept, *others = self.first(x).chunk(len(self.groups) + 1, 2)
        done: list[Tensor] = []
        for group, part in zip(self.groups, others, strict=True):
            done.append(group((part + done[-1] if done else part) * mask))
        y = self.last(torch.cat([kept, *done], 2))
        return x + y * self.excitation((y * mask).sum(1) / mask.sum(1))[:, None]


class EcapaTdnn(nn.Module):
    def __init__(self, mels: int, outputs: int, config: AcousticConfig) -> None:
        super().__init__()
        wide = len(_DILATIONS) * config.channels
        self.input = _tdnn(mels, config.channels, 5)
        self.blocks = nn.ModuleList(_SeRes2Block(config, dilation) for dilation in _DILATIONS)
        self.aggregation = nn.Linear(wide, wide)
        self.local = nn.Linear(wide, config.bottleneck)
        self.context = nn.Linear(2 * wide, config.bottleneck, bias=False)
        self.attention = nn.Linear(config.bottleneck, wide, bias=False)
        self.output = nn.Sequential(nn.LayerNorm(2 * wide), nn.Linear(2 * wide, outputs))

    def forward(self, mel: Tensor, lengths: Tensor) -> Tensor:
        """mel [B, T, mels], with at least one frame in each row, -> [B, outputs]."""
        mask = length_mask(lengths, mel.shape[1]).mT.float()
        layers = [self.input(mel * mask)]
        for block in self.blocks:
            layers.append(block(layers[-1], mask))
        x = self.aggregation(torch.cat(layers[1:], 2)).relu().float()
        context = self.context(_moments(x, mask / mask.sum(1, keepdim=True)))
        scores = self.attention((self.local(x) + context[:, None]).tanh())
        return self.output(_moments(x, (scores + mask.log()).softmax(1)))
