"""The bundles that hold the encoder. Each keeps its own copy of any WeSpeaker model."""

import shutil
from pathlib import Path
from typing import Any

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import (
    FORMAT_WITH_SOURCE_FILTER,
    WEIGHTS,
    Card,
    read_card,
    read_model_config,
    write_card,
)
from intone_models.bundles.weights import Weights, load_parts, read_tensors, write_weights
from intone_models.errors import InputError
from intone_models.prosody_encoder import KIND
from intone_models.prosody_encoder.config import EncoderModelConfig, PretrainingConfig
from intone_models.prosody_encoder.pretraining import Pretraining
from intone_models.prosody_encoder.speakers import wespeaker_file

_WESPEAKER = "wespeaker.onnx"
_FOR_RETRIEVAL = ("phoneme_stream", "word_stream", "fusion", "aligner", "acoustic")


def write_bundle(
    folder: Path, kind: str, config: EncoderModelConfig, weights: Weights, **card: Any
) -> None:
    settings = config.model_dump(mode="json")
    if source := config.speaker.wespeaker:
        shutil.copyfile(wespeaker_file(source), folder / _WESPEAKER)
        settings["speaker"]["wespeaker"] = _WESPEAKER
    write_weights(folder, weights)
    card |= {"format_version": FORMAT_WITH_SOURCE_FILTER, "sample_rate": SAMPLE_RATE}
    write_card(folder, Card(kind=kind, model=settings, **card))


def read_encoder_card(folder: Path) -> Card:
    """The bundle's card, with any WeSpeaker model pointing to the bundle's own copy."""
    card = read_card(folder)
    if isinstance(speaker := card.model.get("speaker"), dict) and speaker.get("wespeaker"):
        if not (folder / _WESPEAKER).is_file():
            raise InputError(f"{folder} is incomplete: it lacks {_WESPEAKER}")
        speaker["wespeaker"] = str(folder / _WESPEAKER)
    return card


def load_pretrained(folder: Path, device: str = "cpu") -> Pretraining:
    """Only an encoder that has been through a contrastive stage gives embeddings."""
    card = read_encoder_card(folder)
    if card.kind != KIND:
        raise InputError(f"{folder} holds a {card.kind!r} model, and not a prosody encoder")
    model = Pretraining(read_model_config(folder, card, PretrainingConfig))
    weights = read_tensors(folder / WEIGHTS)
    needed = [*_FOR_RETRIEVAL, *["speaker_encoder"] * bool(model.speaker_encoder)]
    if missing := [part for part in needed if part not in set(map(part_of, weights))]:
        raise InputError(
            f"{folder} gives no embeddings, as its curriculum never trained {', '.join(missing)}; "
            "go on from it with --init and a contrastive stage"
        )
    load_parts(model, needed, weights, folder)
    return model.to(device).eval()
