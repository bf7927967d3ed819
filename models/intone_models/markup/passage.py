"""Text with its prosody: phrase by phrase as it is stored, and word by word as models read it."""

import bisect
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from intone_models.markup import ATTRIBUTES, LOG_RATIOS, SHORTEST_BREAK_SECONDS
from intone_models.text.document import Break, Span
from intone_models.text.words import Word, bare, ends_sentence, plain_form, split_words


class Phrase(NamedTuple):
    """The paper's syntagm. It starts where the one before it ends."""

    end: int
    # Ratios, as in `Span`. None if it could not be measured.
    pitch: float | None = None
    rate: float | None = None
    volume: float | None = None
    # The seconds of the break after it, or 0.
    pause: float = 0.0


class RawLabels(NamedTuple):
    """A phrase's LOG_RATIOS, neither limited nor smoothed. None if one could not be measured."""

    end: int
    pitch: float | None = None
    rate: float | None = None
    volume: float | None = None
    lengthening: float | None = None


def to_document(text: str, phrases: Iterable[Phrase]) -> list[Span | Break]:
    document: list[Span | Break] = []
    start = 0
    for end, *ratios, pause in phrases:
        document.append(Span(text[start:end], *(1.0 if r is None else r for r in ratios)))
        document += [Break(pause)] if pause else []
        start = end
    return document


@dataclass(frozen=True, eq=False)
class Passage:
    words: Sequence[str]
    # [words]: whether a break follows, and whether a phrase ends here.
    breaks: np.ndarray
    ends: np.ndarray
    # [words, ATTRIBUTES], at each phrase's last word. NaN elsewhere, and where unknown.
    values: np.ndarray
    # [words, LOG_RATIOS], in the same way.
    log_ratios: np.ndarray

    @classmethod
    def unmarked(cls, text: str) -> "Passage":
        words = [plain_form(text[start:end]) for start, end in split_words(text)]
        none = np.zeros(len(words), bool)
        unknown = (np.full((len(words), len(names)), np.nan) for names in (ATTRIBUTES, LOG_RATIOS))
        return cls(words, none, none, *unknown)

    @classmethod
    def labelled(
        cls, text: str, phrases: Iterable[Phrase], raw: Iterable[RawLabels] = ()
    ) -> "Passage":
        blank, starts = cls.unmarked(text), [word.start for word in split_words(text)]
        breaks, ends, values = blank.breaks.copy(), blank.ends.copy(), blank.values
        for end, *ratios, pause in phrases:
            last = bisect.bisect_left(starts, end) - 1
            ends[last], breaks[last] = True, pause >= SHORTEST_BREAK_SECONDS
            values[last, :3] = 100 * (np.array(ratios, float) - 1)
            values[last, 3] = 1000 * pause if breaks[last] else np.nan
        for end, *log_ratios in raw:
            blank.log_ratios[bisect.bisect_left(starts, end) - 1] = np.array(log_ratios, float)
        return cls(blank.words, breaks, ends, values, blank.log_ratios)

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> "Passage":
        raw = (RawLabels(**labels) for labels in row.get("log_ratios") or ())
        return cls.labelled(row["text"], stored_phrases(row), raw)

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, part: slice) -> "Passage":
        arrays = self.breaks, self.ends, self.values, self.log_ratios
        return Passage(self.words[part], *(array[part] for array in arrays))

    def letters(self) -> np.ndarray:
        """[words], which stands for how long each takes to say."""
        return np.array([len(bare(word)) for word in self.words])

    def phrase_letters(self) -> np.ndarray:
        """[phrases]."""
        return np.diff(self.letters().cumsum()[self.ends], prepend=0)

    def with_breaks(self, breaks: np.ndarray, joined: Iterable[int] = ()) -> "Passage":
        """A phrase ends at each break, and with each sentence, but never at a `joined` word."""
        free = np.ones(len(self), bool)
        free[list(joined)] = False
        ends = (breaks | np.array(list(map(ends_sentence, self.words)), bool)) & free
        ends[-1] = True
        return replace(self, breaks=breaks & free, ends=ends)

    def phrases(self, word_spans: Sequence[Word]) -> list[Phrase]:
        """To a hundredth of a per cent, and to the millisecond. `word_spans` index the text."""
        phrases = []
        for last in np.flatnonzero(self.ends).tolist():
            *changes, milliseconds = self.values[last].tolist()
            pitch, rate, volume = (
                None if math.isnan(c) else round(1 + c / 100, 4) for c in changes
            )
            pause = round(milliseconds) / 1000 if self.breaks[last] else 0.0
            phrases.append(Phrase(word_spans[last].end, pitch, rate, volume, pause))
        return phrases


def stored_phrases(row: Mapping[str, Any]) -> list[Phrase]:
    return [Phrase(**phrase) for phrase in row["phrases"]]
