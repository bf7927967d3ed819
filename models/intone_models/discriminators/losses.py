"""The least-squares GAN losses, summed over views, with one value [B] for each row."""

import torch
from torch import Tensor

from intone_models.discriminators.waveform import Verdicts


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
