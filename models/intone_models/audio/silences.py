"""Where a recording is silent, and where a long one can be cut."""

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import frame_energy

FRAME_SECONDS = HOP / SAMPLE_RATE
# A silence this long ends a segment.
SEGMENT_GAP_SECONDS = 0.3
# A shorter silence cannot be told from the closure of a p, a t or a k.
PAUSE_SECONDS = 0.12
# Silence between segments is this far below the recording's peak, as in the markup model's paper.
_SEGMENT_DB = 35.0
# That threshold would cut a word's weak edges. A pause's threshold is just above the noise floor,
# but between `_MIN_PAUSE_DB` and `_PAUSE_DB` below the loud frames.
_PAUSE_DB, _ABOVE_NOISE_DB, _MIN_PAUSE_DB = 36.0, 6.0, 20.0


def find_pauses(samples: np.ndarray) -> np.ndarray:
    """The first frame and the end of each silence [silences, 2]. One at either end may be short."""
    energy = frame_energy(samples, HOP)
    noise, loud = np.quantile(energy, 0.03), np.quantile(energy[energy > energy.max() - 60], 0.95)
    threshold = np.clip(noise + _ABOVE_NOISE_DB, loud - _PAUSE_DB, loud - _MIN_PAUSE_DB)
    return _quiet_runs(energy < threshold, PAUSE_SECONDS)


def cut_at_silences(samples: np.ndarray, max_seconds: float) -> list[slice]:
    """The stretches that have sound. Neighbouring segments stay together up to `max_seconds`."""
    energy, max_frames = frame_energy(samples, HOP), int(max_seconds / FRAME_SECONDS)
    # A quantile, so that one click does not set the threshold for an hour of audio.
    peaks = np.abs(samples[: len(energy) * HOP]).reshape(-1, HOP).max(1)
    peak = 20 * np.log10(np.quantile(peaks, 0.999) + 1e-10)
    silences = _quiet_runs(energy < peak - _SEGMENT_DB, SEGMENT_GAP_SECONDS)
    margin = int(SEGMENT_GAP_SECONDS / 2 / FRAME_SECONDS)
    stretches: list[list[int]] = []
    for start, end in np.array([0, *silences.ravel(), len(energy)]).reshape(-1, 2).tolist():
        if start == end:
            continue
        start, end = max(start - margin, 0), end + margin
        if stretches and end - stretches[-1][0] <= max_frames:
            stretches[-1][1] = end
            continue
        while end - start > max_frames:
            cut = (
                start
                + max_frames // 2
                + int(energy[start + max_frames // 2 : start + max_frames].argmin())
            )
            stretches.append([start, start := cut])
        stretches.append([start, end])
    return [slice(start * HOP, end * HOP) for start, end in stretches]


def _quiet_runs(quiet: np.ndarray, seconds: float) -> np.ndarray:
    runs = np.flatnonzero(np.diff(quiet, prepend=False, append=False)).reshape(-1, 2)
    at_an_end = (runs[:, 0] == 0) | (runs[:, 1] == len(quiet))
    # A frame's window overlaps its neighbours, so a run is a frame shorter than its silence.
    return runs[at_an_end | ((runs[:, 1] - runs[:, 0] + 1) * FRAME_SECONDS >= seconds)]
