"""The start and end of each word of a text, [words, 2] in seconds, whatever their source."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.audio.silences import FRAME_SECONDS
from intone_models.errors import InputError
from intone_models.text.words import split_words

_MIN_MATCH_FRACTION = 0.5


class TimedWord(NamedTuple):
    # With the space before it, if it has one.
    text: str
    start: float
    end: float


def text_of(timed: Sequence[TimedWord]) -> str:
    return " ".join("".join(word.text for word in timed).split())


def match_times(text: str, timed: Sequence[TimedWord]) -> np.ndarray:
    """Carry times over to a text that is divided, punctuated or in places spelt differently."""
    text_letters, text_word_of = _letters([text[start:end] for start, end in split_words(text)])
    timed_letters, timed_word_of = _letters([word.text for word in timed])
    text_index, matches = np.zeros(len(timed_letters), int), 0
    for edit in Levenshtein.opcodes(timed_letters, text_letters):
        tag, start, end, first = edit.tag, edit.src_start, edit.src_end, edit.dest_start
        matches += (end - start) * (tag == "equal")
        text_index[start:end] = first - 1 if tag == "delete" else first + np.arange(end - start)
    # Numbers are written in fewer letters than they are spoken in, so they do not count.
    if (
        not text_letters
        or not timed_letters
        or matches < _MIN_MATCH_FRACTION * sum(map(str.isalpha, text_letters))
    ):
        raise InputError("the timed words do not match the transcript")
    times = np.tile([np.inf, -np.inf], (text_word_of[-1] + 1, 1))
    # A timed word goes to the word that has its middle letter.
    for word, first, letters in zip(
        *np.unique(timed_word_of, return_index=True, return_counts=True), strict=True
    ):
        letter = first + letters // 2
        word_time = times[text_word_of[max(text_index[letter], 0)]]
        word_time[:] = min(word_time[0], timed[word].start), max(word_time[1], timed[word].end)
    return fill_untimed(times)


def fill_untimed(times: np.ndarray) -> np.ndarray:
    """Give each untimed word, marked (inf, -inf), zero length at the end of the word before."""
    ends = np.maximum.accumulate(times[:, 1]).clip(times[:, 0].min())
    return np.column_stack([np.minimum(times[:, 0], ends), ends])


def open_pauses(times: np.ndarray, pauses: np.ndarray, reach: float) -> np.ndarray:
    """Close every gap, then open one for each silence within `reach` seconds of a word's edge.

    An estimate of word times is vague about a pause, whereas the signal shows it exactly.
    """
    gaps = np.column_stack([[-np.inf, *times[:, 1]], [*times[:, 0], np.inf]])
    silences = np.tile([np.inf, -np.inf], (len(gaps), 1))
    for start, end in (pauses - [0.5, 0]).clip(0) * FRAME_SECONDS:
        overlap = np.minimum(gaps[:, 1], end) - np.maximum(gaps[:, 0], start)
        if overlap[nearest := overlap.argmax()] > -reach:
            silences[nearest] = min(silences[nearest, 0], start), max(silences[nearest, 1], end)
    closed = np.repeat([times[0, 0], *gaps[1:-1].mean(1), times[-1, 1]], 2).reshape(-1, 2)
    edges = np.where(np.isfinite(silences), silences, closed).ravel()[1:-1]
    return np.maximum.accumulate(edges).reshape(-1, 2)


def _letters(words: Sequence[str]) -> tuple[str, list[int]]:
    spelt = [re.sub(r"[\W_]", "", word.casefold()) for word in words]
    return "".join(spelt), [index for index, word in enumerate(spelt) for _ in word]
