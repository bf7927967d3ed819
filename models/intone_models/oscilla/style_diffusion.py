"""Style diffusion, in the formulation of Karras et al. (2022), known as EDM."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from intone_models.oscilla.config import DiffusionConfig
from intone_models.oscilla.style_denoiser import StyleDenoiser
from intone_models.oscilla.style_sampler import sample_style

_LOG_SIGMA_MEAN, _LOG_SIGMA_SPREAD = -3.0, 1.0


class Condition(NamedTuple):
    text: Tensor  # [B, N, C]
    lengths: Tensor  # [B]
    reference: Tensor  # [B, size]: a style of the same speaker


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
        """A style [B, size]."""
        reference = condition.reference

        def noise() -> Tensor:
            return torch.randn(reference.shape, generator=rng, device=reference.device)

        def denoise(x: Tensor, sigma: float) -> Tensor:
            return self.denoise(x, x.new_full((len(x), 1), sigma), condition)

        return sample_style(denoise, noise, steps or self.config.steps)
