"""Apply a text's changes of pitch to a predicted contour."""

import itertools

import numpy as np

from intone_models.audio.pitch import FLOOR_HZ
from intone_models.text.document import PITCHES


def shift_pitch(pitch: np.ndarray, ratios: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """A shift in Hz moves a span's median. It is applied as a ratio, which keeps the intervals."""
    ratios = ratios.copy()
    changes = np.flatnonzero((np.diff(ratios) != 0) | (np.diff(hertz) != 0)) + 1
    for start, stop in itertools.pairwise([0, *changes, len(pitch)]):
        voiced = pitch[start:stop][pitch[start:stop] > FLOOR_HZ]
        if hertz[start] and len(voiced):
            ratios[start:stop] = np.clip(ratios[start] + hertz[start] / np.median(voiced), *PITCHES)
    return pitch * ratios.astype(np.float32)
