"""What the tasks of the models that hold the prosody encoder share."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch

from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import WEIGHTS
from intone_models.bundles.weights import load_parts, read_tensors
from intone_models.errors import InputError
from intone_models.layers.masking import pad_rows
from intone_models.prosody_encoder.bundle import read_encoder_card
from intone_models.prosody_encoder.config import EncoderModelConfig
from intone_models.prosody_encoder.encoder import PARTS, ProsodyEncoder
from intone_models.prosody_encoder.speakers import WeSpeaker, wespeaker_file
from intone_models.prosody_encoder.text_input import COLUMNS, TokenisedSentence, words_of_row
from intone_models.text.symbols import to_tokens
from intone_platform.data.shards import Row, Shards
from intone_platform.training.task import Batch

_ROWS_FOR_BPE = 20_000
Config = TypeVar("Config", bound=EncoderModelConfig)


def with_wespeaker_size(config: Config) -> Config:
    if not (source := config.speaker.wespeaker):
        return config
    size = {"dimensions": WeSpeaker(source).dimensions}
    return config.model_copy(update={"speaker": config.speaker.model_copy(update=size)})


def absent_parts(model: ProsodyEncoder) -> set[str]:
    return {part for part in PARTS if getattr(model, part) is None}


def warm_start_encoder_settings(settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
    """Take the parent's encoder and speaker settings, but keep the recipe's dropout."""
    parent = read_encoder_card(bundle)
    if not isinstance(encoder := parent.model.get("encoder"), dict):
        raise InputError(f"{bundle} holds a {parent.kind!r} model, which has no prosody encoder")
    if isinstance(recipe_encoder := settings.get("encoder"), dict):
        encoder |= {
            key: recipe_encoder[key] for key in ("dropout", "word_dropout") if key in recipe_encoder
        }
    return settings | {"encoder": encoder, "speaker": parent.model.get("speaker", {})}


def warm_start_parts(model: ProsodyEncoder, bundle: Path, parts: Sequence[str] = PARTS) -> set[str]:
    """Load those of `parts` that both the model and the bundle have. Returns their names."""
    card, weights = read_encoder_card(bundle), read_tensors(bundle / WEIGHTS)
    parent, config = card.model["encoder"], model.config
    for name in ("symbols", "heads"):
        if parent.get(name) != getattr(config.encoder, name):
            raise InputError(f"{bundle} needs model.encoder.{name}={parent.get(name)}")
    shared = set(parts) & set(map(part_of, weights)) & set(map(part_of, model.state_dict()))
    sources = (card.model.get("speaker", {}).get("wespeaker"), config.speaker.wespeaker)
    parent_model, own_model = (source and wespeaker_file(source).read_bytes() for source in sources)
    if "fusion" in shared and parent_model != own_model:
        raise InputError(f"{bundle} was trained with another model.speaker.wespeaker")
    if "fusion" not in shared:
        # Text-only training leaves the speaker modulation at zero, so any speaker size may follow.
        weights |= {k: v for k, v in model.state_dict().items() if k.endswith("modulation.weight")}
    if not shared:
        raise InputError(f"{bundle} has no part of this model")
    load_parts(model, shared, weights, bundle)
    return shared


def learn_bpe(model: ProsodyEncoder, shards: Shards) -> None:
    rows = itertools.islice(shards.rows("train", COLUMNS), _ROWS_FOR_BPE)
    model.word_stream.bpe.learn(word for row in rows for word, *_ in words_of_row(row))


def tokenise_rows(model: ProsodyEncoder, rows: Sequence[Row]) -> list[TokenisedSentence]:
    return [model.tokenise(row["phonemes"], words_of_row(row)) for row in rows]


def collate_tokens(model: ProsodyEncoder, rows: Sequence[Row]) -> Batch:
    """The aligner's tokens [B, N], one for each symbol, and their lengths [B]."""
    tokens = [to_tokens(row["phonemes"], model.config.encoder.symbols) for row in rows]
    lengths = torch.tensor([len(row) for row in tokens])
    return {"tokens": pad_rows(tokens, 8, np.int64), "token_lengths": lengths}


def collate_mels(mels: Sequence[torch.Tensor]) -> Batch:
    """mel [B, mels, T] and its frame_lengths [B], of spectrograms [mels, T]."""
    lengths = torch.tensor([mel.shape[1] for mel in mels])
    return {"mel": pad_rows([mel.T.numpy() for mel in mels], 16).mT, "frame_lengths": lengths}
