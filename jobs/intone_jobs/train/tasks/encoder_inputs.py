"""What the tasks of the models that hold the prosody encoder share."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch

from intone_models.bundles.card import WEIGHTS
from intone_models.bundles.weights import load_parts, part_of, read_tensors
from intone_models.errors import InputError
from intone_models.layers.masking import pad_rows
from intone_models.prosody_encoder.bundle import read_own_card
from intone_models.prosody_encoder.config import ReaderConfig
from intone_models.prosody_encoder.encoder import PARTS, ProsodyEncoder
from intone_models.prosody_encoder.speakers import WeSpeaker, wespeaker_file
from intone_models.prosody_encoder.text_input import COLUMNS, Line, words_of_row
from intone_models.text.symbols import to_tokens
from intone_platform.data.shards import Row, Shards
from intone_platform.training.task import Batch

_ROWS_FOR_BPE = 20_000
Config = TypeVar("Config", bound=ReaderConfig)


def with_wespeaker_size(config: Config) -> Config:
    if not (source := config.speaker.wespeaker):
        return config
    size = {"dimensions": WeSpeaker(source).dimensions}
    return config.model_copy(update={"speaker": config.speaker.model_copy(update=size)})


def absent_parts(model: ProsodyEncoder) -> set[str]:
    return {part for part in PARTS if getattr(model, part) is None}


def inherit_encoder_settings(settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
    """The parent's sizes. How much is dropped in training stays the recipe's choice."""
    parent = read_own_card(bundle)
    if not isinstance(encoder := parent.model.get("encoder"), dict):
        raise InputError(f"{bundle} holds a {parent.kind!r} model, which has no prosody encoder")
    if isinstance(own := settings.get("encoder"), dict):
        encoder |= {key: own[key] for key in ("dropout", "word_dropout") if key in own}
    return settings | {"encoder": encoder, "speaker": parent.model.get("speaker", {})}


def inherit_parts(model: ProsodyEncoder, bundle: Path, parts: Sequence[str] = PARTS) -> set[str]:
    """Those of these parts that both have."""
    card, found = read_own_card(bundle), read_tensors(bundle / WEIGHTS)
    parent, own = card.model["encoder"], model.reader
    for name in ("symbols", "heads"):
        if parent.get(name) != getattr(own.encoder, name):
            raise InputError(f"{bundle} needs model.encoder.{name}={parent.get(name)}")
    shared = set(parts) & set(map(part_of, found)) & set(map(part_of, model.state_dict()))
    sources = (card.model.get("speaker", {}).get("wespeaker"), own.speaker.wespeaker)
    theirs, ours = (source and wespeaker_file(source).read_bytes() for source in sources)
    if "fusion" in shared and theirs != ours:
        raise InputError(f"{bundle} was trained with another model.speaker.wespeaker")
    if "fusion" not in shared:
        # Text alone never moved the weights on the speaker, so any kind of speaker may follow.
        found |= {k: v for k, v in model.state_dict().items() if k.endswith("modulation.weight")}
    if not shared:
        raise InputError(f"{bundle} has no part of this model")
    load_parts(model, shared, found, bundle)
    return shared


def learn_spellings(model: ProsodyEncoder, shards: Shards) -> None:
    rows = itertools.islice(shards.rows("train", COLUMNS), _ROWS_FOR_BPE)
    model.word_stream.bpe.learn(word for row in rows for word, *_ in words_of_row(row))


def lines_of(model: ProsodyEncoder, rows: Sequence[Row]) -> list[Line]:
    return [model.line(row["phonemes"], words_of_row(row)) for row in rows]


def collate_tokens(model: ProsodyEncoder, rows: Sequence[Row]) -> Batch:
    """The aligner's tokens [B, N], one for each symbol, and their lengths [B]."""
    tokens = [to_tokens(row["phonemes"], model.reader.encoder.symbols) for row in rows]
    lengths = torch.tensor([len(row) for row in tokens])
    return {"tokens": pad_rows(tokens, 8, np.int64), "token_lengths": lengths}


def collate_mels(mels: Sequence[torch.Tensor]) -> Batch:
    """mel [B, mels, T] and its frame_lengths [B], of spectrograms [mels, T]."""
    lengths = torch.tensor([mel.shape[1] for mel in mels])
    return {"mel": pad_rows([mel.T.numpy() for mel in mels], 16).mT, "frame_lengths": lengths}
