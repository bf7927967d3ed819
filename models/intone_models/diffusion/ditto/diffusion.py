"""Diffusion on a cosine schedule, where a network predicts v = signal·noise − sigma·data."""

import itertools
import math
from collections.abc import Callable

import torch
from torch import Tensor

# Of x [B, ...] at time [B].
Velocity = Callable[[Tensor, Tensor], Tensor]


def levels(time: Tensor) -> tuple[Tensor, Tensor]:
    """The weights of the data and of the noise, at times from 0 to 1."""
    return torch.cos(time * math.pi / 2), torch.sin(time * math.pi / 2)


def guided(conditional: Tensor, unconditional: Tensor, guidance: float) -> Tensor:
    """Classifier-free guidance. At 1 it is the conditional prediction itself."""
    return unconditional + guidance * (conditional - unconditional)


def sample(velocity: Velocity, noise: Tensor, steps: int) -> Tensor:
    """DDIM, which on this schedule rotates x towards the data by equal angles."""
    x = noise
    for now, then in itertools.pairwise(torch.linspace(1, 0, steps + 1, device=noise.device)):
        along, across = levels(now - then)
        x = along * x - across * velocity(x, now.expand(len(x)))
    return x
