"""Transformer blocks with relative positions, convolutions and AdaLN-Zero."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.layers.masking import length_mask
from intone_models.layers.noise_level import zeroed
from intone_models.layers.time_conv import TimeConv
from intone_models.prosody_encoder.config import EncoderConfig


class RelativeAttention(nn.Module):
    """Shaw et al. (2018): each distance, up to `reach`, adds its own vector to the keys."""

    def __init__(self, channels: int, heads: int, reach: int) -> None:
        super().__init__()
        self.heads, self.reach = heads, reach
        self.inputs = nn.Linear(channels, 3 * channels)
        self.distances = nn.Linear(channels // heads, 2 * reach + 1, bias=False)
        self.output = nn.Linear(channels, channels)

    def forward(self, x: Tensor, mask: Tensor) -> Tensor:
        """x [B, T, C], mask [B, T, 1]."""
        q, k, v = self.inputs(x).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        q, time = q * q.shape[3] ** -0.5, torch.arange(x.shape[1], device=x.device)
        distance = (time - time[:, None]).clamp(-self.reach, self.reach) + self.reach
        scores = q @ k.mT + self.distances(q).gather(3, distance.expand(*q.shape[:2], -1, -1))
        weights = (scores + torch.where(mask.mT[:, None], 0, -torch.inf)).softmax(3)
        return self.output((weights.to(v.dtype) @ v).transpose(1, 2).flatten(2))


class _Block(nn.Module):
    def __init__(self, config: EncoderConfig, speaker: int) -> None:
        super().__init__()
        channels, wide = config.channels, config.channels * config.expansion
        self.attention = RelativeAttention(channels, config.heads, config.reach)
        self.widen, self.narrow = (
            TimeConv(channels, wide, config.kernel),
            TimeConv(wide, channels, 1),
        )
        self.norms = nn.ModuleList(
            nn.LayerNorm(channels, elementwise_affine=not config.adaln) for _ in range(2)
        )
        self.modulation = zeroed(nn.Linear(speaker, 6 * channels)) if config.adaln else None
        self.dropout = nn.Dropout(config.dropout)

    def forward(self, x: Tensor, mask: Tensor, speaker: Tensor) -> Tensor:
        branches = (
            lambda y: self.attention(y, mask),
            lambda y: self.narrow(functional.gelu(self.widen(y * mask))),
        )
        modulation = self.modulation(speaker)[:, None].chunk(6, 2) if self.modulation else ()
        for index, (norm, branch) in enumerate(zip(self.norms, branches, strict=True)):
            if modulation:
                shift, scale, gate = modulation[3 * index : 3 * index + 3]
                x = x + gate * self.dropout(branch(torch.addcmul(shift, norm(x), 1 + scale)))
            else:
                x = x + self.dropout(branch(norm(x)))
        return x


class Blocks(nn.ModuleList):
    def __init__(self, config: EncoderConfig, speaker: int) -> None:
        super().__init__(_Block(config, speaker) for _ in range(config.blocks))

    def forward(self, x: Tensor, lengths: Tensor, speaker: Tensor) -> Tensor:
        """x [B, T, C], speaker [B, S]. With AdaLN-Zero, new blocks pass x on unchanged."""
        mask = length_mask(lengths, x.shape[1]).mT
        for block in self:
            x = block(x, mask, speaker)
        return x
