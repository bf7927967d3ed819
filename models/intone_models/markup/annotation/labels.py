"""Convert each syntagm's measurements to the prosody ratios of its SSML label."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from intone_models.audio.silences import SEGMENT_GAP_SECONDS
from intone_models.markup.annotation import LabelRules

# Of a semitone, the logarithm of the tempo, and a decibel.
_LOG_RATIO_PER_UNIT = np.array([np.log(2) / 12, 1, np.log(10) / 20])
_DEVIATES = [NormalDist().inv_cdf((step + 0.5) / 15) for step in range(15)]


def number_segments(pauses: np.ndarray) -> list[int]:
    """The segment of each syntagm, from the seconds of pause after each."""
    return np.cumsum([0, *(pauses[:-1] >= SEGMENT_GAP_SECONDS)]).tolist()


def against_median(measures: np.ndarray, segments: Sequence[object], window: int) -> np.ndarray:
    """measures [syntagms, K], less their median over the `window` segments around each.

    The syntagms are one speaker's, in order. NaN stands for what could not be measured.
    """
    starts = [i for i in range(len(segments)) if not i or segments[i] != segments[i - 1]]
    edges, result = [*starts, len(segments)], measures.copy()
    for index, start in enumerate(starts):
        first = max(0, min(index - window // 2, len(starts) - window))
        around = measures[edges[first] : edges[min(first + window, len(starts))]]
        for column, values in enumerate(around.T):
            if np.isfinite(values).any():
                result[start : edges[index + 1], column] -= np.nanmedian(values)
    return result


def to_ratios(changes: np.ndarray, seconds: np.ndarray, rules: LabelRules) -> np.ndarray:
    """Ratios of pitch, rate and volume [syntagms, 3], for one unbroken run of speech.

    `changes` has semitones, the logarithm of the tempo, and decibels. `seconds` is each length.
    """
    return _smoothed_ratios(_limited(changes, seconds, rules), rules)


def to_log_ratios(changes: np.ndarray, lengthening: np.ndarray) -> np.ndarray:
    """The same `changes` as raw labels, [syntagms, LOG_RATIOS]."""
    return np.column_stack([changes * _LOG_RATIO_PER_UNIT, lengthening])


def expected_ratios(log_ratios: np.ndarray, spread: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The mean of `to_ratios` under the paper's rules, for predictions with normal errors."""
    rules, draws = LabelRules(), (log_ratios + deviate * spread for deviate in _DEVIATES)
    limited = [_limited(draw / _LOG_RATIO_PER_UNIT, seconds, rules) for draw in draws]
    return _smoothed_ratios(np.mean(limited, axis=0), rules)


def _limited(changes: np.ndarray, seconds: np.ndarray, rules: LabelRules) -> np.ndarray:
    """In per cent."""
    semitones, log_tempo, decibels = changes.T
    pitch = 100 * (2 ** (semitones.clip(-0.7 * rules.max_pitch, rules.max_pitch) / 12) - 1)
    rate, length = 100 * np.expm1(log_tempo), np.maximum(seconds, 1)
    rate *= np.where(rate < 0, length**1.5, length**-0.5)
    rate = rate.clip(-rules.max_rate, rules.max_rate / 2)
    volume = (100 * (10 ** (decibels / 20) - 1)).clip(-rules.max_volume, rules.max_volume)
    return np.column_stack([pitch, rate, volume])


def _smoothed_ratios(limited: np.ndarray, rules: LabelRules) -> np.ndarray:
    pitch, rate = (smoothed(each, rules.smoothing, rules.max_jump) for each in limited.T[:2])
    return 1 + np.column_stack([pitch, rate, limited[:, 2]]) / 100


def smoothed(values: np.ndarray, weight: float, max_jump: float) -> np.ndarray:
    """A moving average, in which the newest value has `weight`. It passes over NaN."""
    result, known = values.copy(), np.flatnonzero(np.isfinite(values))
    average = last = values[known[0]] if len(known) else np.nan
    for index in known:
        average += weight * (values[index] - average)
        result[index] = last = min(max(average, last - max_jump), last + max_jump)
    return result


def optional(values: np.ndarray) -> list[float | None]:
    """As they are stored: to four decimals, and None for NaN."""
    return [None if np.isnan(value) else round(value, 4) for value in values.tolist()]
