"""The least-squares GAN losses, summed over views, with one value [B] for each row."""

import functools
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from intone_models.discriminators.waveform import Verdicts

DUEL_LOSSES = ("adversarial", "feature_matching", "discriminator")


def _rows(values: Tensor) -> Tensor:
    return values.float().flatten(1).mean(1)


def _distance_from(target: float, verdicts: Verdicts) -> Tensor:
    return torch.stack([_rows((view[-1] - target).square()) for view in verdicts]).sum(0)


def discriminator_loss(real: Verdicts, made: Verdicts) -> Tensor:
    return _distance_from(1, real) + _distance_from(0, made)


def adversarial_loss(made: Verdicts) -> Tensor:
    return _distance_from(1, made)


def feature_matching_loss(real: Verdicts, made: Verdicts) -> Tensor:
    distances = [
        _rows((ours - theirs).abs())
        for views in zip(real, made, strict=True)
        for theirs, ours in zip(*views, strict=True)
    ]
    return torch.stack(distances).sum(0)


def duel(
    judge: Callable[[Tensor], Verdicts],
    clips: Callable[[], tuple[Tensor, Tensor]],
    shared: dict[str, Any],
) -> dict[str, Callable[[], Tensor]]:
    """The formulas of `DUEL_LOSSES`, for a real clip and a made one.

    The generator's turn leaves both in `shared`, where the discriminators' finds them.
    """

    @functools.cache
    def judged() -> tuple[Tensor, Verdicts]:
        real, made = clips()
        shared["clips"] = real, made.detach()
        return real, judge(made)

    def feature_matching() -> Tensor:
        real, on_made = judged()
        with torch.no_grad():
            on_real = judge(real)
        return feature_matching_loss(on_real, on_made)

    return {
        "adversarial": lambda: adversarial_loss(judged()[1]),
        "feature_matching": feature_matching,
        "discriminator": lambda: discriminator_loss(*map(judge, shared.get("clips") or clips())),
    }
