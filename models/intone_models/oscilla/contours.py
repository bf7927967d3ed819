"""Pitch and energy, between their physical units and the unit scale that networks see."""

import torch
from torch import Tensor

_CENTRE_HZ, _OCTAVES = 170.0, 0.5
_CENTRE_DB, _DECIBELS, _FLOOR_DB = -35.0, 15.0, -80.0


def scale_pitch(hertz: Tensor) -> Tensor:
    """Unvoiced frames, at 0 Hz, become 0."""
    return torch.log2(torch.where(hertz > 0, hertz, _CENTRE_HZ) / _CENTRE_HZ) / _OCTAVES


def unscale_pitch(scaled: Tensor) -> Tensor:
    return _CENTRE_HZ * torch.exp2(scaled * _OCTAVES)


def scale_energy(decibels: Tensor) -> Tensor:
    return (decibels.clamp(min=_FLOOR_DB) - _CENTRE_DB) / _DECIBELS


def unscale_energy(scaled: Tensor) -> Tensor:
    return scaled * _DECIBELS + _CENTRE_DB
