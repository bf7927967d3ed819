"""Masks for padded batches."""

import torch
from torch import Tensor


def length_mask(lengths: Tensor, size: int) -> Tensor:
    """lengths [B] -> [B, 1, size], true inside each row's length."""
    return (torch.arange(size, device=lengths.device) < lengths[:, None])[:, None]


def masked_mean(x: Tensor, mask: Tensor) -> Tensor:
    """The mean [B, C] over time of x [B, C, T] where mask [B, 1, T] is set; 0 where it never is."""
    return (x.float() * mask).sum(2) / mask.sum(2).clamp(min=1)
