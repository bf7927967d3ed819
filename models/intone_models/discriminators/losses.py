"""The least-squares GAN losses, summed over sub-discriminators, with one value for each row."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from intone_models.discriminators.waveform import DiscriminatorOutputs

GAN_LOSSES = ("adversarial", "feature_matching", "discriminator")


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


def gan_losses(
    discriminate: Callable[[Tensor], DiscriminatorOutputs],
    clips: Callable[[], tuple[Tensor, Tensor]],
    shared: dict[str, Any],
) -> dict[str, Callable[[], Tensor]]:
    """A function that computes each of `GAN_LOSSES`. `clips` gives a real clip and a fake one.

    The generator's pass stores both clips in `shared`, and the discriminators' pass reuses them.
    """

    @functools.cache
    def discriminate_fake() -> tuple[Tensor, DiscriminatorOutputs]:
        real, fake = clips()
        shared["clips"] = real, fake.detach()
        return real, discriminate(fake)

    def feature_matching() -> Tensor:
        real, fake_outputs = discriminate_fake()
        with torch.no_grad():
            real_outputs = discriminate(real)
        return feature_matching_loss(real_outputs, fake_outputs)

    return {
        "adversarial": lambda: adversarial_loss(discriminate_fake()[1]),
        "feature_matching": feature_matching,
        "discriminator": lambda: discriminator_loss(
            *map(discriminate, shared.get("clips") or clips())
        ),
    }
