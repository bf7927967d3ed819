"""Phonemised text: sentences of phonemes, each with its prosody, breaks and words."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np


class WrittenWord(NamedTuple):
    """A word, or a unit such as `12 kg`."""

    text: str
    # Its characters in the caller's input.
    start: int
    end: int
    # Its phonemes in the sentence.
    first: int
    stop: int


class WrittenMark(NamedTuple):
    name: str
    # The phoneme that it comes before, and the seconds of break between the two.
    at: int
    silence: float


@dataclass(frozen=True, eq=False)
class Sentence:
    phonemes: str
    language: str
    # [phonemes, 4]: the ratios of pitch, rate and volume, and the hertz to add to that pitch.
    ratios: np.ndarray
    words: tuple[WrittenWord, ...] = ()
    # Seconds of silence before the phoneme with this index; at the length, after the last.
    breaks: dict[int, float] = field(default_factory=dict)
    # Another sentence comes before it, so it starts with a pause.
    follows: bool = False
    # The next sentence begins with a break, which takes the place of this one's last silence.
    before_break: bool = False
    opens_paragraph: bool = False
    marks: tuple[WrittenMark, ...] = ()
    voice: str = ""
    # The language from each phoneme at which it changes, also where it returns to `language`.
    switches: dict[int, str] = field(default_factory=dict)

    @classmethod
    def plain(cls, phonemes: str, language: str, follows: bool = False) -> "Sentence":
        return cls(phonemes, language, np.tile([1.0, 1, 1, 0], (len(phonemes), 1)), follows=follows)

    def part(self, start: int, stop: int) -> "Sentence":
        """The ends lie between words. A break or a mark at an end goes with what follows it."""
        is_last = stop == len(self.phonemes)
        inside = range(start, stop + is_last)
        return replace(
            self,
            phonemes=self.phonemes[start:stop],
            ratios=self.ratios[start:stop],
            words=tuple(
                word._replace(first=word.first - start, stop=word.stop - start)
                for word in self.words
                if word.first in inside
            ),
            breaks={at - start: seconds for at, seconds in self.breaks.items() if at in inside},
            follows=self.follows and not start,
            before_break=self.before_break if is_last else stop in self.breaks,
            marks=tuple(m._replace(at=m.at - start) for m in self.marks if m.at in inside),
            switches={at - start: code for at, code in self.switches.items() if at in inside},
        )


@dataclass(frozen=True)
class PhonemisedText:
    """The sentences to synthesise, and warnings about what was left out."""

    sentences: tuple[Sentence, ...]
    warnings: tuple[str, ...] = ()
    # The voice of all text that names none.
    lead: str = ""
    # False if this is only the first sentence of more.
    complete: bool = True
