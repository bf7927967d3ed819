"""The least-squares GAN losses, summed over sub-discriminators, with one value for each row."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from intone_models.discriminators.waveform import DiscriminatorOutputs

GAN_LOSSES = ("adversarial", "feature_matching", "discriminator")
RELATIVISTIC_LOSSES = ("relativistic", "relativistic_discriminator")
_RELATIVISTIC_CAP = 0.04


def _row_means(values: Tensor) -> Tensor:
    return values.float().flatten(1).mean(1)


def _distance_from(target: float, outputs: DiscriminatorOutputs) -> Tensor:
    return torch.stack([_row_means((layers[-1] - target).square()) for layers in outputs]).sum(0)


def discriminator_loss(real: DiscriminatorOutputs, fake: DiscriminatorOutputs) -> Tensor:
    return _distance_from(1, real) + _distance_from(0, fake)


def adversarial_loss(fake: DiscriminatorOutputs) -> Tensor:
    return _distance_from(1, fake)


def feature_matching_loss(real: DiscriminatorOutputs, fake: DiscriminatorOutputs) -> Tensor:
    distances = [
        _row_means((fake_layer - real_layer).abs())
        for pair in zip(real, fake, strict=True)
        for real_layer, fake_layer in zip(*pair, strict=True)
    ]
    return torch.stack(distances).sum(0)


def relativistic_loss(higher: DiscriminatorOutputs, lower: DiscriminatorOutputs) -> Tensor:
    """The truncated pointwise relativistic loss (Li and Wang, 2023), as StyleTTS2 uses it.

    It pulls up those of `higher`'s leads over `lower` that are below the median lead.
    """
    losses = []
    for ours, theirs in zip(higher, lower, strict=True):
        lead = (ours[-1].float() - theirs[-1].float()).flatten(1)
        shortfall = (lead.median(1, keepdim=True).values - lead).relu()
        mean = shortfall.square().sum(1) / (shortfall > 0).sum(1).clamp(min=1)
        losses.append(mean.clamp(max=_RELATIVISTIC_CAP))
    return torch.stack(losses).sum(0)


def gan_losses(
    discriminate: Callable[[Tensor], DiscriminatorOutputs],
    clips: Callable[[], tuple[Tensor, Tensor]],
    shared: dict[str, Any],
) -> dict[str, Callable[[], Tensor]]:
    """A function for each GAN or relativistic loss. `clips` gives a real and a fake clip.

    The generator's pass stores both clips in `shared`, and the discriminators' pass reuses them.
    """

    @functools.cache
    def discriminate_fake() -> tuple[Tensor, DiscriminatorOutputs]:
        real, fake = clips()
        shared["clips"] = real, fake.detach()
        return real, discriminate(fake)

    @functools.cache
    def for_generator() -> tuple[DiscriminatorOutputs, DiscriminatorOutputs]:
        real, fake_outputs = discriminate_fake()
        with torch.no_grad():
            return discriminate(real), fake_outputs

    @functools.cache
    def for_discriminator() -> list[DiscriminatorOutputs]:
        return list(map(discriminate, shared.get("clips") or clips()))

    return {
        "adversarial": lambda: adversarial_loss(discriminate_fake()[1]),
        "feature_matching": lambda: feature_matching_loss(*for_generator()),
        "relativistic": lambda: relativistic_loss(*reversed(for_generator())),
        "discriminator": lambda: discriminator_loss(*for_discriminator()),
        "relativistic_discriminator": lambda: relativistic_loss(*for_discriminator()),
    }
