"""The transformer inside style diffusion. Each token sees the noisy style beside its own text."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, scaled_dot_product_attention

from intone_models.layers.adaptive_norm import AdaLayerNorm
from intone_models.layers.masking import length_mask, masked_mean
from intone_models.oscilla import MAX_TOKENS
from intone_models.oscilla.config import DiffusionConfig


class _Block(nn.Module):
    def __init__(self, width: int, size: int, config: DiffusionConfig) -> None:
        super().__init__()
        self.heads, inner = config.heads, config.heads * config.head_channels
        self.query_norm, self.key_norm = (
            AdaLayerNorm(width, size) if config.multispeaker else nn.LayerNorm(width)
            for _ in range(2)
        )
        self.query = nn.Linear(width, inner, bias=False)
        self.key_value = nn.Linear(width, 2 * inner, bias=False)
        self.output = nn.Linear(inner, width)
        self.widen = nn.Linear(width, config.expansion * width)
        self.narrow = nn.Linear(config.expansion * width, width)

    def forward(self, x: Tensor, mask: Tensor, *reference: Tensor) -> Tensor:
        query = self.query(self.query_norm(x, *reference))
        key, value = self.key_value(self.key_norm(x, *reference)).chunk(2, dim=2)
        query, key, value = (
            part.unflatten(2, (self.heads, -1)).transpose(1, 2) for part in (query, key, value)
        )
        attended = scaled_dot_product_attention(query, key, value, mask[:, None])
        x = x + self.output(attended.transpose(1, 2).flatten(2))
        return x + self.narrow(gelu(self.widen(x)))


class StyleDenoiser(nn.Module):
    def __init__(self, text_channels: int, size: int, config: DiffusionConfig) -> None:
        super().__init__()
        width = size + text_channels
        self.frequencies = nn.Parameter(torch.randn(size // 2))
        self.level = nn.Linear(size + 1, width)
        self.speaker = nn.Linear(size, width) if config.multispeaker else None
        self.mapping = nn.Sequential(
            nn.Linear(width, width), nn.GELU(), nn.Linear(width, width), nn.GELU()
        )
        self.no_text = nn.Embedding(MAX_TOKENS, text_channels)
        self.blocks = nn.ModuleList(_Block(width, size, config) for _ in range(config.layers))
        self.output = nn.Linear(width, size)

    def forward(
        self,
        style: Tensor,
        level: Tensor,
        text: Tensor,
        lengths: Tensor,
        reference: Tensor,
        drop_text: Tensor,
    ) -> Tensor:
        """style and reference [B, size], noise level [B, 1], text [B, N, C], drop_text [B]."""
        positions = torch.arange(text.shape[1], device=text.device).clamp(max=MAX_TOKENS - 1)
        text = torch.where(drop_text[:, None, None], self.no_text(positions), text)
        angle = 2 * math.pi * level * self.frequencies
        condition = gelu(self.level(torch.cat([level, angle.sin(), angle.cos()], dim=1)))
        speaker: tuple[Tensor, ...] = ()
        if self.speaker is not None:
            condition, speaker = condition + gelu(self.speaker(reference)), (reference,)
        condition = self.mapping(condition)[:, None]
        mask = length_mask(lengths, text.shape[1])
        x = torch.cat([style[:, None].expand(-1, text.shape[1], -1), text], dim=2)
        for block in self.blocks:
            x = block(x + condition, mask, *speaker)
        return self.output(masked_mean(x.transpose(1, 2), mask)).float()
