"""Adaptive instance norm followed by a periodic activation."""

import torch
from torch import Tensor

from intone_kernels.reference.oscilla import oscilla, snake


def adain_activation(
    x: Tensor,
    scale: Tensor,
    shift: Tensor,
    alpha: Tensor,
    lengths: Tensor,
    is_snake: bool,
    eps: float,
) -> Tensor:
    """x [B, C, T], scale and shift [B, C], alpha [C], lengths [B]."""
    inside = (torch.arange(x.shape[2], device=x.device) < lengths[:, None])[:, None]
    count = inside.sum(2, keepdim=True).clamp(min=1)
    x = torch.where(inside, x, 0)
    centred = torch.where(inside, x - x.sum(2, keepdim=True) / count, 0)
    variance = centred.square().sum(2, keepdim=True) / count
    modulated = centred * torch.rsqrt(variance + eps) * scale[..., None] + shift[..., None]
    return torch.where(inside, (snake if is_snake else oscilla)(modulated, alpha), 0)
