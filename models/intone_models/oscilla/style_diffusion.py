"""Style diffusion, in the formulation of Karras et al. (2022), known as EDM."""

import itertools
import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from intone_models.oscilla.config import DiffusionConfig
from intone_models.oscilla.style_denoiser import StyleDenoiser

_LOG_SIGMA_MEAN, _LOG_SIGMA_SPREAD = -3.0, 1.0
_SIGMA_MIN, _SIGMA_MAX, _RHO = 1e-4, 3.0, 9.0


class Condition(NamedTuple):
    text: Tensor  # [B, N, C]
    lengths: Tensor  # [B]
    reference: Tensor  # [B, size]: a style of the same speaker


def noise_levels(steps: int) -> list[float]:
    ends = (_SIGMA_MAX ** (1 / _RHO), _SIGMA_MIN ** (1 / _RHO))
    return (torch.linspace(*ends, steps, dtype=torch.float64) ** _RHO).tolist()


class StyleDiffusion(nn.Module):
    def __init__(self, text_channels: int, size: int, config: DiffusionConfig) -> None:
        super().__init__()
        self.config = config
        self.denoiser = StyleDenoiser(text_channels, size, config)

    def denoise(
        self, noisy: Tensor, sigma: Tensor, condition: Condition, dropout: float = 0.0
    ) -> Tensor:
        """The expected clean style [B, size], given noise of deviation sigma [B, 1]."""
        sigma_data = self.config.sigma_data
        total = (sigma.square() + sigma_data**2).sqrt()
        drop_text = torch.zeros(len(noisy), dtype=torch.bool, device=noisy.device)
        if dropout:
            drop_text = torch.rand(len(noisy), device=noisy.device) < dropout
        change = self.denoiser(noisy / total, sigma.log() / 4, *condition, drop_text)
        return (sigma_data / total).square() * noisy + sigma * sigma_data / total * change

    def loss(self, style: Tensor, condition: Condition) -> Tensor:
        """[B], weighted so that every noise level starts with a loss near 1."""
        sigma = (_LOG_SIGMA_MEAN + _LOG_SIGMA_SPREAD * torch.randn_like(style[:, :1])).exp()
        noisy = style + sigma * torch.randn_like(style)
        clean = self.denoise(noisy, sigma, condition, self.config.condition_dropout)
        weight = sigma**-2 + self.config.sigma_data**-2
        return (weight * (clean - style).square()).mean(1)

    def sample(
        self, condition: Condition, rng: torch.Generator | None = None, steps: int | None = None
    ) -> Tensor:
        """A style [B, size], by ancestral sampling with a midpoint step at each level."""
        reference = condition.reference

        def noise() -> Tensor:
            return torch.randn(reference.shape, generator=rng, device=reference.device)

        def slope(x: Tensor, sigma: float) -> Tensor:
            return (x - self.denoise(x, x.new_full((len(x), 1), sigma), condition)) / sigma

        levels = noise_levels(steps or self.config.steps)
        x = levels[0] * noise()
        for high, low in itertools.pairwise(levels):
            # Go below the next level, then come back up to it with fresh noise.
            below = low**2 / high
            middle = (high + below) / 2
            x = x + (below - high) * slope(x + (middle - high) * slope(x, high), middle)
            x = x + math.sqrt(low**2 - below**2) * noise()
        return x
