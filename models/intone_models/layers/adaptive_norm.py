"""Normalisations whose scale and shift come from a style vector."""

from typing import Any

import torch
from torch import Tensor, nn

from intone_models.layers.settings import NORM_EPSILON


def adaptive_instance_norm(x: Tensor, scale: Tensor, shift: Tensor, mask: Tensor) -> Tensor:
    """x [B, C, T], scale and shift [B, C], mask [B, 1, T]."""
    return _AdaptiveInstanceNorm.apply(x, scale[..., None], shift[..., None], mask.float())


class _AdaptiveInstanceNorm(torch.autograd.Function):
    """Its gradient is in closed form, which takes fewer passes over `x` than autograd's."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, scale: Tensor, shift: Tensor, mask: Tensor) -> Tensor:
        count, centred = mask.sum(2, keepdim=True), x * mask
        centred.addcmul_(centred.sum(2, keepdim=True) / count, mask, value=-1)
        variance = torch.linalg.vector_norm(centred, dim=2, keepdim=True).square() / count
        inverse_sigma = (variance + NORM_EPSILON).rsqrt()
        ctx.save_for_backward(centred, inverse_sigma, scale, mask, count)
        return (centred * (scale * inverse_sigma)).addcmul_(shift, mask)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        centred, inverse_sigma, scale, mask, count = ctx.saved_tensors
        grad_x = grad * mask
        grad_shift = grad_x.sum(2, keepdim=True)
        grad_scale = (grad_x * centred).sum(2, keepdim=True) * inverse_sigma
        grad_x.addcmul_(grad_shift / count, mask, value=-1)
        grad_x.addcmul_(grad_scale * inverse_sigma / count, centred, value=-1)
        return grad_x.mul_(scale * inverse_sigma), grad_scale, grad_shift, None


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
