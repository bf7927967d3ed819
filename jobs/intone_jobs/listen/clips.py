"""A test's clips, which have one loudness and format, and one length for each item."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from intone_jobs.listen.design import ANCHOR, CHECK, RATE, REFERENCE, Kind
from intone_jobs.listen.sources import Source
from intone_models.audio.level import loudness, trim_silence
from intone_models.errors import InputError

# Low enough that speech's peaks fit, so that no clip has to be quieter than the others.
LUFS, _MAX_PEAK = -26.0, 0.99
_ANCHOR_HERTZ, _CHECK_HERTZ, _CHECK_GAPS_A_SECOND = 3500, 800, 7


def make_clips(kind: Kind, sources: Sequence[Source], item: str) -> dict[str, np.ndarray]:
    """By system. Raises `InputError` if one of them cannot give the item."""
    clips = {source.name: _read(source, item) for source in sources}
    if kind == "mushra":
        clips[ANCHOR] = _low_pass(clips[REFERENCE], _ANCHOR_HERTZ)
    else:
        clips[CHECK] = _ruined(clips[sources[0].name])
    clips = {name: x * 10 ** ((LUFS - loudness(x, RATE)) / 20) for name, x in clips.items()}
    gain = min(1, _MAX_PEAK / max(np.abs(x).max() for x in clips.values()))
    length = max(map(len, clips.values()))
    return {name: np.pad(gain * x, (0, length - len(x))) for name, x in clips.items()}


def _read(source: Source, item: str) -> np.ndarray:
    try:
        return trim_silence(source.read(item), RATE, RATE // 100)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _low_pass(samples: np.ndarray, hertz: float) -> np.ndarray:
    """As ITU-R BS.1534 asks of an anchor: flat within 0.1 dB, and 50 dB down 1 kHz higher."""
    return signal.sosfilt(signal.ellip(10, 0.1, 60, hertz, fs=RATE, output="sos"), samples)


def _ruined(samples: np.ndarray) -> np.ndarray:
    """Muffled, chopped and noisy, so that whoever listens hears that it is bad."""
    times = np.arange(len(samples)) / RATE
    chopped = _low_pass(samples, _CHECK_HERTZ) * (times * _CHECK_GAPS_A_SECOND % 1 < 0.6)
    return chopped + np.random.default_rng(0).normal(0, 0.5 * samples.std(), len(samples))
