"""Oscilla (Dhar et al., Interspeech 2026) and Snake (Ziyin et al., NeurIPS 2020)."""

import torch
from torch import Tensor


def oscilla(x: Tensor, alpha: Tensor) -> Tensor:
    """x [B, C, T], alpha [C]."""
    return x + torch.tanh(alpha[:, None] * torch.sin(x).square())


def snake(x: Tensor, alpha: Tensor) -> Tensor:
    """x + sin²(αx)/α, written so that it is also defined at α = 0."""
    angle = alpha[:, None] * x
    return x + x * angle * torch.sinc(angle / torch.pi).square()
