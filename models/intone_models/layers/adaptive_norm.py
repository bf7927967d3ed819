"""Normalisations whose scale and shift come from a style vector."""

import torch
from torch import Tensor, nn

from intone_models.layers.masking import masked_mean
from intone_models.layers.settings import NORM_EPSILON


def adaptive_instance_norm(x: Tensor, scale: Tensor, shift: Tensor, mask: Tensor) -> Tensor:
    """x [B, C, T], scale and shift [B, C], mask [B, 1, T]."""
    scale, shift, mask = scale[..., None], shift[..., None], mask.float()
    centred = (x - masked_mean(x, mask)[..., None]) * mask
    variance = (centred * centred).sum(2, keepdim=True) / mask.sum(2, keepdim=True)
    return torch.addcmul(shift * mask, centred, scale * (variance + NORM_EPSILON).rsqrt())


class AdaIn(nn.Module):
    """Adaptive instance norm, with statistics from each row's own length."""

    def __init__(self, channels: int, style_dim: int) -> None:
        super().__init__()
        self.affine = nn.Linear(style_dim, 2 * channels)

    def scale_and_shift(self, style: Tensor) -> tuple[Tensor, Tensor]:
        """style [B, S] -> both [B, C], for an op that fuses the norm with what follows it."""
        change, shift = self.affine(style).chunk(2, dim=1)
        return 1 + change, shift

    def forward(self, x: Tensor, style: Tensor, mask: Tensor) -> Tensor:
        """x [B, C, T], style [B, S], mask [B, 1, T] -> [B, C, T], zero in the padding."""
        return adaptive_instance_norm(x, *self.scale_and_shift(style), mask)


class AdaLayerNorm(nn.Module):
    def __init__(self, channels: int, style_dim: int) -> None:
        super().__init__()
        self.affine = nn.Linear(style_dim, 2 * channels)

    def forward(self, x: Tensor, style: Tensor) -> Tensor:
        """x [B, T, C], style [B, S] -> [B, T, C]."""
        scale, shift = self.affine(style)[:, None].chunk(2, dim=2)
        return nn.functional.layer_norm(x, x.shape[2:], eps=NORM_EPSILON) * (1 + scale) + shift
