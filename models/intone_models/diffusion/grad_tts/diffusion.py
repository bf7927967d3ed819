"""The diffusion from a spectrogram to unit noise around its prior, and the way back."""

from collections.abc import Callable

import torch
from torch import Tensor

from intone_models.diffusion.grad_tts.config import DiffusionConfig

# Of x [B, ...] at time [B].
Score = Callable[[Tensor, Tensor], Tensor]


def marginal(time: Tensor, config: DiffusionConfig) -> tuple[Tensor, Tensor]:
    """At each time: what is left of the distance to the prior, and the noise's deviation."""
    first, last = config.betas
    total = first * time + (last - first) * time.square() / 2
    return torch.exp(-total / 2), torch.sqrt(-torch.expm1(-total))


def sample(score: Score, prior: Tensor, config: DiffusionConfig, rng: torch.Generator) -> Tensor:
    """Euler's steps from time 1 to 0, each with the score at its middle."""

    def noise() -> Tensor:
        return torch.randn(prior.shape, generator=rng, device=prior.device)

    x, (first, last) = prior + noise() / config.temperature, config.betas
    for step in range(config.steps):
        time = 1 - (step + 0.5) / config.steps
        size = (first + (last - first) * time) / config.steps
        slope = score(x, prior.new_full(prior.shape[:1], time))
        if config.stochastic:
            x = x + size * ((x - prior) / 2 + slope) + size**0.5 * noise()
        else:
            x = x + size * (x - prior + slope) / 2
    return x
