"""The vectors in a bundle that make its voices: one for each, and one for each of its emotions."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from safetensors.numpy import save

from intone_models.bundles.arrays import Parameters
from intone_models.bundles.card import Card, Speaker
from intone_models.errors import InputError

_STYLES = "voices.safetensors"
# A voice and one of its emotions, or None for the voice as a whole.
StyleName = tuple[str, str | None]


def _style_names(speakers: list[Speaker]) -> list[StyleName]:
    return [(s.name, emotion) for s in speakers for emotion in (None, *s.emotions)]


def write_styles(
    folder: Path, speakers: list[Speaker], styles: Mapping[StyleName, ArrayLike]
) -> None:
    """A style is [size], or [lengths, size] with one row for each count of phonemes."""
    stacked = np.stack([np.asarray(styles[name]) for name in _style_names(speakers)])
    (folder / _STYLES).write_bytes(save({"styles": stacked}))


def read_styles(folder: Path, card: Card, size: int) -> dict[StyleName, np.ndarray]:
    """Each is [lengths, size], where most models have one length."""
    names, stored = _style_names(card.voices), Parameters(folder / _STYLES)
    if 0 in (lengths := stored.shape("styles")[1:-1][:1]):
        raise InputError(f"{folder / _STYLES} holds no styles")
    styles = stored.take("styles", len(names), *lengths, size)
    stored.check_all_taken()
    return dict(zip(names, styles.reshape(len(names), -1, size), strict=True))
