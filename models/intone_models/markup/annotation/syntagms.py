"""Divide timed words into syntagms, and measure each beside a baseline voice."""

import math
from typing import NamedTuple

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import loudness
from intone_models.audio.pitch import extract_pitch
from intone_models.audio.silences import FRAME_SECONDS, find_pauses
from intone_models.markup import MAX_WORDS, SHORTEST_BREAK_SECONDS
from intone_models.markup.annotation.function_words import FunctionWords
from intone_models.text.document import BREAK_SECONDS
from intone_models.text.languages import Language
from intone_models.text.words import split_words, trailing_marks, unbreakable

SENTENCE_PAUSE_SECONDS = 0.5
_MIN_VOICED_FRAMES, _SHORTEST_SECONDS = 3, 0.05


class Measure(NamedTuple):
    """NaN for what cannot be measured."""

    hertz: float = math.nan
    lufs: float = math.nan
    # Without any pause.
    seconds: float = math.nan


def pauses_after(
    text: str, times: np.ndarray, language: Language, function_words: FunctionWords
) -> np.ndarray:
    """The seconds of the break after each word [words], or 0. A syntagm ends at each."""
    words = split_words(text)
    marks = [trailing_marks(text[start:end]).strip() for start, end in words]
    pauses = np.append(times[1:, 0] - times[:-1, 1], 0).round(3).clip(max=BREAK_SECONDS[1])
    pauses[pauses < SHORTEST_BREAK_SECONDS] = 0
    pauses[np.array(function_words(text, words, language)) & ~np.array(marks, bool)] = 0
    closes = np.array([bool(set(mark) & set(".?!")) for mark in marks])
    pauses[closes] = pauses[closes].clip(SENTENCE_PAUSE_SECONDS)
    pauses[list(unbreakable(text, words, language))] = 0
    return pauses


def cut_passages(times: np.ndarray, pauses: np.ndarray, most_seconds: float) -> list[slice]:
    """Runs of words, each ending at the longest pause in the second half of what would fit."""
    passages, start = [], 0
    while start < len(times):
        fits = int(np.searchsorted(times[:, 1], times[start, 0] + most_seconds))
        stop = max(min(fits, start + MAX_WORDS), start + 1)
        if stop < len(times):
            stop -= int(pauses[(start + stop) // 2 : stop][::-1].argmax())
        passages.append(slice(start, start := stop))
    return passages


def measure_words(samples: np.ndarray, times: np.ndarray) -> Measure:
    """Measure the words at these times, at the recording's own level."""
    edges = (times * SAMPLE_RATE).round().astype(int).clip(0)
    return _measure(np.concatenate([samples[start:end] for start, end in edges]))


def measure_lengthening(times: np.ndarray, other_syllables: int, last_syllables: int) -> float:
    """The logarithm of how much longer a syllable is in the last word than in the others."""
    seconds = np.diff(times)[:, 0]
    others, last = seconds[:-1].sum() * last_syllables, seconds[-1] * other_syllables
    return math.log(last / others) if min(others, last) > 0 else math.nan


def measure_speech(samples: np.ndarray) -> Measure:
    """Measure synthesised speech, which has no word times, between its pauses."""
    if len(samples) < _SHORTEST_SECONDS * SAMPLE_RATE:
        return Measure()
    edges = [0, *(find_pauses(samples) - [0.5, 0]).clip(0).ravel(), len(samples) // HOP]
    return measure_words(samples, np.reshape(edges, (-1, 2)) * FRAME_SECONDS)


def _measure(speech: np.ndarray) -> Measure:
    if (seconds := len(speech) / SAMPLE_RATE) < _SHORTEST_SECONDS or not speech.any():
        return Measure()
    pitch = extract_pitch(speech, SAMPLE_RATE, HOP)
    voiced = pitch[pitch > 0]
    hertz = float(np.median(voiced)) if len(voiced) >= _MIN_VOICED_FRAMES else math.nan
    return Measure(hertz, loudness(speech, SAMPLE_RATE), seconds)
