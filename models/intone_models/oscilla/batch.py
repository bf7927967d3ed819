"""Utterances padded into one batch."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import HOP
from intone_models.audio.read import decode_flac
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.text.symbols import to_tokens

COLUMNS = ("phonemes", "audio", "pitch", "energy")
# Convolution back ends tune themselves for each new shape, so shapes are kept few.
_FRAME_MULTIPLE, _TOKEN_MULTIPLE = 16, 8


def collate(rows: Sequence[Mapping[str, Any]], symbols: str) -> dict[str, Tensor]:
    """tokens [B, N], audio [B, T·hop], pitch and energy [B, T], and both lengths [B]."""
    tokens = [to_tokens(row["phonemes"], symbols) for row in rows]
    frames = [len(row["pitch"]) // FRAMES_PER_SLOT * FRAMES_PER_SLOT for row in rows]
    samples = [count * HOP for count in frames]
    token_lengths = [len(row) for row in tokens]
    audio = [decode_flac(row["audio"]) for row in rows]
    return {
        "tokens": _pad(tokens, token_lengths, _TOKEN_MULTIPLE, np.int64),
        "token_lengths": torch.tensor(token_lengths),
        "audio": _pad(audio, samples, _FRAME_MULTIPLE * HOP, np.float32),
        "pitch": _pad([row["pitch"] for row in rows], frames, _FRAME_MULTIPLE, np.float32),
        "energy": _pad([row["energy"] for row in rows], frames, _FRAME_MULTIPLE, np.float32),
        "frame_lengths": torch.tensor(frames),
    }


def _pad(rows: Sequence[Any], lengths: Sequence[int], multiple: int, dtype: type) -> Tensor:
    padded: np.ndarray = np.zeros((len(rows), -(-max(lengths) // multiple) * multiple), dtype)
    for index, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        padded[index, :length] = row[:length]
    return torch.from_numpy(padded)
