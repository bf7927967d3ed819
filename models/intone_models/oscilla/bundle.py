"""An OscillaTTS bundle: its weights, its discriminators, and the styles of its voices."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.bundle import WEIGHTS, Card, Speaker, write_card
from intone_models.errors import InputError
from intone_models.oscilla.config import OscillaConfig
from intone_models.weights import Weights, check_fit, part_of, read_tensors, write_tensors

KIND = "oscilla"
# Only training reads the discriminators, and at the paper's size they are a third of the weights.
DISCRIMINATORS, _STYLES = "discriminators.safetensors", "voices.safetensors"
# A voice and one of its emotions, or None for the voice as a whole.
StyleName = tuple[str, str | None]


def _style_names(speakers: list[Speaker]) -> list[StyleName]:
    return [(s.name, emotion) for s in speakers for emotion in (None, *s.emotions)]


def write_bundle(
    folder: Path,
    config: OscillaConfig,
    weights: Weights,
    speakers: list[Speaker],
    styles: Mapping[StyleName, Tensor],
) -> None:
    """A style is [size], or [lengths, size] with one row for each count of phonemes."""
    files: dict[str, Weights] = {}
    for key, value in weights.items():
        name = DISCRIMINATORS if part_of(key).endswith("_discriminator") else WEIGHTS
        files.setdefault(name, {})[key] = value.contiguous()
    files[_STYLES] = {"styles": torch.stack([styles[name] for name in _style_names(speakers)])}
    for name, tensors in files.items():
        write_tensors(folder / name, tensors)
    model = config.model_dump(mode="json")
    write_card(folder, Card(kind=KIND, sample_rate=SAMPLE_RATE, voices=speakers, model=model))


def read_styles(folder: Path, card: Card, config: OscillaConfig) -> dict[StyleName, Tensor]:
    """Each is [lengths, size], where most models have one length."""
    names, stored = _style_names(card.voices), read_tensors(folder / _STYLES)
    lengths = stored["styles"].shape[1:-1][:1] if "styles" in stored else ()
    if 0 in lengths:
        raise InputError(f"{folder / _STYLES} holds no styles")
    shape = (len(names), *lengths, config.style_size)
    check_fit(folder / _STYLES, stored, {"styles": torch.empty(shape, device="meta")})
    styles = stored["styles"].float().reshape(len(names), -1, config.style_size)
    return dict(zip(names, styles, strict=True))
