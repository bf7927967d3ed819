"""Where a recording is silent, and where a long one can be cut."""

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import frame_energy

FRAME_SECONDS = HOP / SAMPLE_RATE
# A silence this long ends a segment.
SEGMENT_GAP_SECONDS = 0.3
# A shorter silence cannot be told from the closure of a p, a t or a k.
PAUSE_SECONDS = 0.12
# Below the recording's peak, as in the paper. That is too high for a word's weak edges,
_SEGMENT_DB = 35.0
# so pauses are sought this far below the loud frames, or else just above the noise.
_PAUSE_DB, _ABOVE_NOISE_DB, _LEAST_PAUSE_DB = 36.0, 6.0, 20.0


def find_pauses(samples: np.ndarray) -> np.ndarray:
    """The first frame and the end of each silence [silences, 2]. One at either end may be short."""
    energy = frame_energy(samples, HOP)
    noise, loud = np.quantile(energy, 0.03), np.quantile(energy[energy > energy.max() - 60], 0.95)
    threshold = np.clip(noise + _ABOVE_NOISE_DB, loud - _PAUSE_DB, loud - _LEAST_PAUSE_DB)
    return _runs(energy < threshold, PAUSE_SECONDS)


def cut_at_silences(samples: np.ndarray, most_seconds: float) -> list[slice]:
    """The stretches that have sound. Neighbouring segments stay together up to `most_seconds`."""
    energy, most = frame_energy(samples, HOP), int(most_seconds / FRAME_SECONDS)
    # One click must not set the level of an hour.
    peaks = np.abs(samples[: len(energy) * HOP]).reshape(-1, HOP).max(1)
    peak = 20 * np.log10(np.quantile(peaks, 0.999) + 1e-10)
    silences = _runs(energy < peak - _SEGMENT_DB, SEGMENT_GAP_SECONDS)
    margin = int(SEGMENT_GAP_SECONDS / 2 / FRAME_SECONDS)
    stretches: list[list[int]] = []
    for start, end in np.array([0, *silences.ravel(), len(energy)]).reshape(-1, 2).tolist():
        if start == end:
            continue
        start, end = max(start - margin, 0), end + margin
        if stretches and end - stretches[-1][0] <= most:
            stretches[-1][1] = end
            continue
        while end - start > most:
            cut = start + most // 2 + int(energy[start + most // 2 : start + most].argmin())
            stretches.append([start, start := cut])
        stretches.append([start, end])
    return [slice(start * HOP, end * HOP) for start, end in stretches]


def _runs(quiet: np.ndarray, seconds: float) -> np.ndarray:
    runs = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2)
    at_an_end = (runs[:, 0] == 0) | (runs[:, 1] == len(quiet))
    # A frame hears a little of its neighbours, so a run is a frame shorter than its silence.
    return runs[at_an_end | ((runs[:, 1] - runs[:, 0] + 1) * FRAME_SECONDS >= seconds)]
