"""The options and the results of synthesis. Nothing here needs torch."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from intone_models.audio import SAMPLE_RATE
from intone_models.text.phonemised import Sentence

StyleSource = Literal["voice", "text", "diffusion"]
SEEDS = (0, 2**32 - 1)


@dataclass(frozen=True, eq=False)
class SynthesisOptions:
    voice: str
    speed: float = 1.0
    seed: int = 0
    emotion: str | None = None
    # None is the model's own default.
    style: StyleSource | None = None
    # The style of a reference clip, which takes the place of the voice's.
    reference: np.ndarray | None = None

    def by(self, voice: str) -> "SynthesisOptions":
        """The options for a voice that SSML switches to: without the emotion and the reference."""
        if voice == self.voice:
            return self
        return replace(self, voice=voice, emotion=None, reference=None)


class Targets(NamedTuple):
    """What a model made a whole sentence from, and a student can learn."""

    # As in `RawSpeech`, but a space keeps the time that the model gave it.
    edges: np.ndarray
    pitch: np.ndarray  # [frames], in Hz


class RawSpeech(NamedTuple):
    """A model's audio for one sentence, before volume and breaks are applied."""

    samples: np.ndarray
    # [phonemes + 1]: the sample at which each phoneme starts, and at which the last one ends.
    edges: np.ndarray
    targets: Targets | None = None


class Piece(NamedTuple):
    """Part of a sentence that was planned as a whole, to be rendered and edited on its own."""

    sentence: Sentence
    plan: Any


@dataclass(frozen=True)
class Word:
    """`text` is the caller's own, from the character `start` up to `end`."""

    text: str
    start: int
    end: int
    start_seconds: float
    end_seconds: float

    def later(self, seconds: float) -> "Word":
        start, end = self.start_seconds + seconds, self.end_seconds + seconds
        return Word(self.text, self.start, self.end, start, end)


@dataclass(frozen=True)
class TimedMark:
    name: str
    seconds: float


@dataclass(frozen=True, eq=False)
class Speech:
    samples: np.ndarray
    words: tuple[Word, ...]
    sample_rate: int = SAMPLE_RATE
    marks: tuple[TimedMark, ...] = ()

    def later(self, samples: int) -> "Speech":
        """A copy whose word and mark times are shifted by this many samples."""
        seconds = samples / self.sample_rate
        words = tuple(word.later(seconds) for word in self.words)
        marks = tuple(replace(mark, seconds=mark.seconds + seconds) for mark in self.marks)
        return replace(self, words=words, marks=marks)

    def times(self) -> dict[str, list[dict[str, Any]]]:
        return {"words": list(map(asdict, self.words)), "marks": list(map(asdict, self.marks))}

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.sample_rate


def concatenate(pieces: Iterable[Speech]) -> Speech:
    """The pieces have one dtype. Given a generator, it holds their samples only once."""
    words: list[Word] = []
    marks: list[TimedMark] = []
    data, dtype, offset = bytearray(), np.dtype(np.float32), 0
    for piece in pieces:
        piece = piece.later(offset)
        marks += piece.marks
        for word in piece.words:
            if words and word.start < words[-1].end:
                # A very long number was cut between two sentences.
                words[-1] = replace(words[-1], end_seconds=word.end_seconds)
            else:
                words.append(word)
        data += piece.samples.tobytes()
        dtype, offset = piece.samples.dtype, offset + len(piece.samples)
    return Speech(np.frombuffer(data, dtype), tuple(words), marks=tuple(marks))
