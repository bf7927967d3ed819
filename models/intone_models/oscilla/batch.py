"""Utterances padded into one batch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from intone_models.alignment.time_scaling import whole_durations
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
    """tokens [B, N], audio [B, T·hop], pitch and energy [B, T], and both lengths [B].

    If they are to come from a teacher, it also has durations [B, N].
    """
    tokens = [to_tokens(spelt_phonemes(row, config), config.symbols) for row in rows]
    frames = [len(row["pitch"]) // FRAMES_PER_SLOT * FRAMES_PER_SLOT for row in rows]
    # Respelling can add tokens to a row that only just fitted its audio.
    tokens = [row[: count // FRAMES_PER_SLOT] for row, count in zip(tokens, frames, strict=True)]
    counted = list(zip(rows, frames, strict=True))
    audio = [decode_flac(row["audio"])[: count * HOP] for row, count in counted]
    batch = {
        "tokens": pad_rows(tokens, _TOKEN_MULTIPLE, np.int64),
        "token_lengths": torch.tensor([len(row) for row in tokens]),
        "audio": pad_rows(audio, FRAME_MULTIPLE * HOP),
        "pitch": pad_rows([row["pitch"][:count] for row, count in counted], FRAME_MULTIPLE),
        "energy": pad_rows([row["energy"][:count] for row, count in counted], FRAME_MULTIPLE),
        "frame_lengths": torch.tensor(frames),
    }
    if config.objective.durations == "teacher":
        durations = [
            whole_durations(_token_starts(row, config)[: len(own)], count // FRAMES_PER_SLOT)
            for (row, count), own in zip(counted, tokens, strict=True)
        ]
        batch["durations"] = pad_rows(durations, _TOKEN_MULTIPLE, np.int64)
    return batch


def _token_starts(row: Mapping[str, Any], config: OscillaConfig) -> np.ndarray:
    """In slots, from the teacher's frames for each phoneme. The two may spell differently."""
    frames = np.asarray(row["durations"])
    # Phonemes that were one symbol to the teacher, as in a diphthong, share its time.
    timed = np.flatnonzero(np.append(frames, 1))
    edges = np.interp(np.arange(len(frames) + 1), timed, np.cumsum([0, *frames])[timed])
    origins = spell(row["phonemes"], config.spelling, row["language"], config.symbols).origins
    # So do tokens that are one phoneme, or one run of phonemes that was respelt as a whole.
    places = np.array([0, *origins[:, 0] + 1, len(frames) - 1])
    firsts = np.unique(places, return_index=True)[1]
    return np.interp(np.arange(len(places)), firsts, edges[places[firsts]]) / FRAMES_PER_SLOT
