"""Utterances padded into one batch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import HOP
from intone_models.audio.read import decode_flac
from intone_models.layers.masking import pad_rows
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.text.phoneme_sets import spell
from intone_models.text.symbols import to_tokens

COLUMNS = ("phonemes", "language", "audio", "pitch", "energy")
# Convolution back ends tune themselves for each new shape, so shapes are kept few.
FRAME_MULTIPLE, _TOKEN_MULTIPLE = 16, 8


def spelt_phonemes(row: Mapping[str, Any], config: OscillaConfig) -> str:
    return spell(row["phonemes"], config.spelling, row["language"], config.symbols).text


def collate(rows: Sequence[Mapping[str, Any]], config: OscillaConfig) -> dict[str, Tensor]:
    """tokens [B, N], audio [B, T·hop], pitch and energy [B, T], and both lengths [B]."""
    tokens = [to_tokens(spelt_phonemes(row, config), config.symbols) for row in rows]
    frames = [len(row["pitch"]) // FRAMES_PER_SLOT * FRAMES_PER_SLOT for row in rows]
    # Respelling can add tokens to a row that only just fitted its audio.
    tokens = [row[: count // FRAMES_PER_SLOT] for row, count in zip(tokens, frames, strict=True)]
    counted = list(zip(rows, frames, strict=True))
    audio = [decode_flac(row["audio"])[: count * HOP] for row, count in counted]
    return {
        "tokens": pad_rows(tokens, _TOKEN_MULTIPLE, np.int64),
        "token_lengths": torch.tensor([len(row) for row in tokens]),
        "audio": pad_rows(audio, FRAME_MULTIPLE * HOP),
        "pitch": pad_rows([row["pitch"][:count] for row, count in counted], FRAME_MULTIPLE),
        "energy": pad_rows([row["energy"][:count] for row, count in counted], FRAME_MULTIPLE),
        "frame_lengths": torch.tensor(frames),
    }
