"""What can be measured of a clip's speaking style, from its pitch and energy contours."""

from dataclasses import dataclass

import numpy as np

from intone_models.audio.silences import FRAME_SECONDS
from intone_models.text.ipa import count_syllables

# Breaths and room noise lie further below the loudest frame than this.
_SPEECH_DB, _PAUSE_DB = 28.0, 33.0
_PAUSE_SECONDS = 0.2
_MIN_VOICED_FRAMES, _MIN_PEAKS = 4, 10
_PEAK_FRAMES, _PEAK_DB = 6, 2.0
Thirds = tuple[float, float, float]


@dataclass(frozen=True)
class VoiceMeasurements:
    """None for what this clip does not show."""

    hertz: float | None
    # Between the 10th and the 90th percentile.
    range_semitones: float | None
    # Syllables in a second of speech, without the pauses.
    rate: float | None
    # Each pause's place in the clip, from 0 to 1, and its seconds.
    pauses: tuple[tuple[float, float], ...]
    # Of each third of the clip, against the whole.
    semitones: Thirds | None
    decibels: Thirds
    # From the first half of the last third's voiced frames to the second.
    closing_semitones: float | None
    # The second half's rate over the first's.
    acceleration: float | None


def measure_voice(pitch: np.ndarray, energy: np.ndarray, phonemes: str = "") -> VoiceMeasurements:
    """From Hz [T], with 0 where unvoiced, and dB [T]. Without phonemes, peaks are syllables."""
    loud = np.flatnonzero(energy > energy.max() - _SPEECH_DB)
    pitch, energy = (track[loud[0] : loud[-1] + 1] for track in (pitch, energy))
    runs = np.flatnonzero(np.diff(energy < energy.max() - _PAUSE_DB)).reshape(-1, 2) + 1
    runs = runs[(runs[:, 1] - runs[:, 0]) * FRAME_SECONDS >= _PAUSE_SECONDS]
    pauses = tuple(
        (float((a + b) / 2 / len(energy)), float(b - a) * FRAME_SECONDS) for a, b in runs
    )
    spoken = np.ones(len(energy), bool)
    for start, end in runs:
        spoken[start:end] = False
    pitch, energy = pitch[spoken], energy[spoken]

    peaks = _peaks(pitch, energy)
    syllables = count_syllables(phonemes) or len(peaks)
    late = int((peaks >= len(energy) / 2).sum())
    notes = [12 * np.log2(part[part > 0]) for part in np.array_split(pitch, 3)]
    whole, least = np.concatenate(notes), _MIN_VOICED_FRAMES
    is_voiced, has_contour = len(whole) >= least, min(map(len, notes)) >= least
    first, middle, last = (_level(part) - _level(energy) for part in np.array_split(energy, 3))
    return VoiceMeasurements(
        hertz=float(2 ** (np.median(whole) / 12)) if is_voiced else None,
        range_semitones=float(np.ptp(np.quantile(whole, [0.1, 0.9]))) if is_voiced else None,
        rate=syllables / (len(energy) * FRAME_SECONDS) if syllables else None,
        pauses=pauses,
        semitones=_contour(notes, float(np.median(whole))) if has_contour else None,
        decibels=(first, middle, last),
        closing_semitones=_slope(notes[2]) if len(notes[2]) >= 2 * least else None,
        acceleration=late / max(len(peaks) - late, 1) if len(peaks) >= _MIN_PEAKS else None,
    )


def _level(energy: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(10 ** (energy / 10)) / max(len(energy), 1) + 1e-12))


def _contour(notes: list[np.ndarray], centre: float) -> Thirds:
    first, middle, last = (float(np.median(part)) - centre for part in notes)
    return first, middle, last


def _slope(notes: np.ndarray) -> float:
    before, after = np.array_split(notes, 2)
    return float(np.median(after) - np.median(before))


def _peaks(pitch: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The voiced frames that stand out from those around them, as a syllable's vowel does."""
    padded = np.pad(energy, _PEAK_FRAMES, constant_values=energy.min())
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _PEAK_FRAMES + 1)
    is_peak = (around.argmax(1) == _PEAK_FRAMES) & (energy - around.min(1) >= _PEAK_DB)
    return np.flatnonzero(is_peak & (pitch > 0))
