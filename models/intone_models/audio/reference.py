"""Read a reference clip, whose style a model is to imitate."""

from pathlib import Path

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import LUFS, normalise_loudness, trim_silence
from intone_models.audio.read import read_audio
from intone_models.errors import InputError

SHORTEST_SECONDS, LONGEST_SECONDS = 0.5, 60.0


def read_reference(clip: Path) -> np.ndarray:
    try:
        return levelled(read_audio(clip, SAMPLE_RATE, LONGEST_SECONDS))
    except InputError as error:
        raise InputError(f"cannot use the reference clip {clip}: {error}") from None


def levelled(samples: np.ndarray) -> np.ndarray:
    """Trim the silence and normalise the loudness, as is done to training audio."""
    samples = trim_silence(samples, SAMPLE_RATE, HOP)
    if len(samples) < SHORTEST_SECONDS * SAMPLE_RATE:
        raise InputError(f"it has less than {SHORTEST_SECONDS} s of sound")
    return normalise_loudness(samples, SAMPLE_RATE, LUFS)
