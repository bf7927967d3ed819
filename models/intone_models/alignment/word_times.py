"""The start and end of each word of a text, [words, 2] in seconds, whatever their source."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.audio.silences import FRAME_SECONDS
from intone_models.errors import InputError
from intone_models.text.words import split_words

_LEAST_MATCH = 0.5


class TimedWord(NamedTuple):
    # With the space before it, if it has one.
    text: str
    start: float
    end: float


def text_of(timed: Sequence[TimedWord]) -> str:
    return " ".join("".join(word.text for word in timed).split())


def match_times(text: str, timed: Sequence[TimedWord]) -> np.ndarray:
    """Carry times over to a text that is divided, punctuated or in places spelt differently."""
    ours, our_word = _letters([text[start:end] for start, end in split_words(text)])
    theirs, their_word = _letters([word.text for word in timed])
    place, matches = np.zeros(len(theirs), int), 0
    for edit in Levenshtein.opcodes(theirs, ours):
        tag, start, end, first = edit.tag, edit.src_start, edit.src_end, edit.dest_start
        matches += (end - start) * (tag == "equal")
        place[start:end] = first - 1 if tag == "delete" else first + np.arange(end - start)
    # Numbers are written in fewer letters than they are spoken in, so they do not count.
    if not ours or not theirs or matches < _LEAST_MATCH * sum(map(str.isalpha, ours)):
        raise InputError("the timed words do not match the transcript")
    times = np.tile([np.inf, -np.inf], (our_word[-1] + 1, 1))
    # A timed word goes to the word that has its middle letter.
    for word, first, letters in zip(
        *np.unique(their_word, return_index=True, return_counts=True), strict=True
    ):
        letter = first + letters // 2
        own = times[our_word[max(place[letter], 0)]]
        own[:] = min(own[0], timed[word].start), max(own[1], timed[word].end)
    return fill_untimed(times)


def fill_untimed(times: np.ndarray) -> np.ndarray:
    """A word from infinity to minus infinity takes no time, at the end of the one before."""
    ends = np.maximum.accumulate(times[:, 1]).clip(times[:, 0].min())
    return np.column_stack([np.minimum(times[:, 0], ends), ends])


def open_pauses(times: np.ndarray, pauses: np.ndarray, reach: float) -> np.ndarray:
    """Close every gap, then open one for each silence within `reach` seconds of a word's edge.

    An estimate of word times is vague about a pause, whereas the signal shows it exactly.
    """
    gaps = np.column_stack([[-np.inf, *times[:, 1]], [*times[:, 0], np.inf]])
    found = np.tile([np.inf, -np.inf], (len(gaps), 1))
    for start, end in (pauses - [0.5, 0]).clip(0) * FRAME_SECONDS:
        overlap = np.minimum(gaps[:, 1], end) - np.maximum(gaps[:, 0], start)
        if overlap[nearest := overlap.argmax()] > -reach:
            found[nearest] = min(found[nearest, 0], start), max(found[nearest, 1], end)
    closed = np.repeat([times[0, 0], *gaps[1:-1].mean(1), times[-1, 1]], 2).reshape(-1, 2)
    edges = np.where(np.isfinite(found), found, closed).ravel()[1:-1]
    return np.maximum.accumulate(edges).reshape(-1, 2)


def _letters(words: Sequence[str]) -> tuple[str, list[int]]:
    spelt = [re.sub(r"[\W_]", "", word.casefold()) for word in words]
    return "".join(spelt), [index for index, word in enumerate(spelt) for _ in word]
