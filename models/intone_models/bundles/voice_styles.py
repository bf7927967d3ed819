"""The vectors in a bundle that make its voices: one for each, and one for each of its emotions."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor

from intone_models.bundles.card import Card, Speaker
from intone_models.bundles.weights import check_fit, read_tensors, write_tensors
from intone_models.errors import InputError

_STYLES = "voices.safetensors"
# A voice and one of its emotions, or None for the voice as a whole.
StyleName = tuple[str, str | None]


def _style_names(speakers: list[Speaker]) -> list[StyleName]:
    return [(s.name, emotion) for s in speakers for emotion in (None, *s.emotions)]


def write_styles(folder: Path, speakers: list[Speaker], styles: Mapping[StyleName, Tensor]) -> None:
    """A style is [size], or [lengths, size] with one row for each count of phonemes."""
    stacked = torch.stack([styles[name] for name in _style_names(speakers)])
    write_tensors(folder / _STYLES, {"styles": stacked})


def read_styles(folder: Path, card: Card, size: int) -> dict[StyleName, Tensor]:
    """Each is [lengths, size], where most models have one length."""
    names, stored = _style_names(card.voices), read_tensors(folder / _STYLES)
    lengths = stored["styles"].shape[1:-1][:1] if "styles" in stored else ()
    if 0 in lengths:
        raise InputError(f"{folder / _STYLES} holds no styles")
    shape = (len(names), *lengths, size)
    check_fit(folder / _STYLES, stored, {"styles": torch.empty(shape, device="meta")})
    styles = stored["styles"].float().reshape(len(names), -1, size)
    return dict(zip(names, styles, strict=True))
