"""The Oscilla activation of OscillaTTS (Dhar et al., Interspeech 2026)."""

import torch
from torch import Tensor


def oscilla(x: Tensor, alpha: Tensor) -> Tensor:
    """Return x + tanh(α·sin²x), for x [B, C, T] and alpha [C]."""
    if x.ndim != 3 or alpha.shape != x.shape[1:2]:
        raise ValueError(
            f"oscilla takes x [B, C, T] and alpha [C], got {list(x.shape)} and {list(alpha.shape)}"
        )
    return x + torch.tanh(alpha[:, None] * torch.sin(x).square())
