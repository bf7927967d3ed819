"""Normalisations whose scale and shift come from a style vector."""

import torch
from torch import Tensor, nn

from intone_models.layers.masking import masked_mean

_EPSILON = 1e-5


class AdaIn(nn.Module):
    """Adaptive instance norm, with statistics from each row's own length."""

    def __init__(self, channels: int, style_dim: int) -> None:
        super().__init__()
        self.affine = nn.Linear(style_dim, 2 * channels)

    def forward(self, x: Tensor, style: Tensor, mask: Tensor) -> Tensor:
        """x [B, C, T], style [B, S], mask [B, 1, T] -> [B, C, T], zero in the padding."""
        scale, shift = self.affine(style)[..., None].chunk(2, dim=1)
        mask = mask.float()
        centred = (x - masked_mean(x, mask)[..., None]) * mask
        variance = (centred * centred).sum(2, keepdim=True) / mask.sum(2, keepdim=True)
        return torch.addcmul(shift * mask, centred, (1 + scale) * (variance + _EPSILON).rsqrt())


class AdaLayerNorm(nn.Module):
    def __init__(self, channels: int, style_dim: int) -> None:
        super().__init__()
        self.affine = nn.Linear(style_dim, 2 * channels)

    def forward(self, x: Tensor, style: Tensor) -> Tensor:
        """x [B, T, C], style [B, S] -> [B, T, C]."""
        scale, shift = self.affine(style)[:, None].chunk(2, dim=2)
        return nn.functional.layer_norm(x, x.shape[2:], eps=_EPSILON) * (1 + scale) + shift
