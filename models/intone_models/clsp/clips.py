"""A clip, prepared as the speech encoders' input. Nothing here needs torch."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import soxr

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import LUFS, normalise_loudness, trim_silence
from intone_models.audio.pitch import extract_pitch
from intone_models.audio.read import RATES, decode_flac
from intone_models.clsp import LONGEST_SECONDS, RATE, SHORTEST_SECONDS
from intone_models.errors import InputError


class Clip(NamedTuple):
    """Samples [N] at 16 kHz and -23 LUFS, and their pitch in Hz as the shards have it."""

    samples: np.ndarray
    pitch: np.ndarray

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> "Clip":
        return cls._from(decode_flac(row["audio"]), np.asarray(row["pitch"], np.float32))

    @classmethod
    def of_samples(cls, samples: np.ndarray, rate: int) -> "Clip":
        """Trimmed and levelled as `prepare` does, so that neither silence nor gain is style."""
        samples = np.asarray(samples, np.float32)
        if samples.ndim != 1 or not np.isfinite(samples).all() or not RATES[0] <= rate <= RATES[1]:
            raise InputError(f"a clip is finite mono samples, at {RATES[0]} to {RATES[1]} Hz")
        if not SHORTEST_SECONDS <= (seconds := len(samples) / rate) <= LONGEST_SECONDS:
            raise InputError(
                f"a clip lasts {SHORTEST_SECONDS:g} to {LONGEST_SECONDS:g} s, not {seconds:.3g}"
            )
        samples = samples if rate == SAMPLE_RATE else soxr.resample(samples, rate, SAMPLE_RATE)
        samples = normalise_loudness(trim_silence(samples, SAMPLE_RATE, HOP), SAMPLE_RATE, LUFS)
        return cls._from(samples, extract_pitch(samples, SAMPLE_RATE, HOP))

    @classmethod
    def _from(cls, samples: np.ndarray, pitch: np.ndarray) -> "Clip":
        samples = soxr.resample(samples, SAMPLE_RATE, RATE)
        return cls(np.pad(samples, (0, max(0, int(SHORTEST_SECONDS * RATE) - len(samples)))), pitch)
