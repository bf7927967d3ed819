"""Decode the bytes of an audio file whose name is unknown, or not to be trusted."""

import re
import tempfile
from pathlib import Path

import numpy as np

from intone_models.audio.read import read_audio

# Silence compresses so well that a small file could otherwise fill the memory.
MAX_CHANNELS = 8
# libsndfile knows its own formats by their content.
_SIGNATURES = {
    rb"(?s)....ftyp": ".m4a",
    rb"\x1a\x45\xdf\xa3": ".webm",
    rb"\xff[\xf0\xf1\xf8\xf9]": ".aac",
}


def decode_upload(data: bytes, rate: int, max_seconds: float) -> np.ndarray:
    """Float32 samples [N] at `rate`."""
    suffix = next((name for start, name in _SIGNATURES.items() if re.match(start, data)), ".wav")
    with tempfile.NamedTemporaryFile(suffix=suffix) as file:
        file.write(data)
        file.flush()
        return read_audio(Path(file.name), rate, max_seconds, max_channels=MAX_CHANNELS)
