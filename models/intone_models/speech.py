"""What synthesis takes besides the text, and what it gives. Nothing here needs torch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from intone_models.audio import SAMPLE_RATE

StyleSource = Literal["voice", "text", "diffusion"]
SEEDS = (0, 2**32 - 1)
# Phonemes for a first sentence, which pays for compiling the kernels.
WARM_UP = "ðə vˈɔɪs."


@dataclass(frozen=True, eq=False)
class Delivery:
    voice: str
    speed: float = 1.0
    seed: int = 0
    emotion: str | None = None
    # None is the model's own default.
    style: StyleSource | None = None
    # The style of a reference clip, which takes the place of the voice's.
    reference: np.ndarray | None = None


class Take(NamedTuple):
    """A model's rendering of one sentence, before its volume and breaks."""

    samples: np.ndarray
    # [phonemes + 1]: the sample at which each phoneme starts, and at which the last one ends.
    edges: np.ndarray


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
        return replace(self, start_seconds=start, end_seconds=end)


@dataclass(frozen=True, eq=False)
class Speech:
    samples: np.ndarray
    words: tuple[Word, ...]
    sample_rate: int = SAMPLE_RATE

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.sample_rate


def concatenate(pieces: Sequence[Speech]) -> Speech:
    words: list[Word] = []
    done = 0
    for piece in pieces:
        for word in (word.later(done / SAMPLE_RATE) for word in piece.words):
            if words and word.start < words[-1].end:
                # A very long number was cut between two sentences.
                words[-1] = replace(words[-1], end_seconds=word.end_seconds)
            else:
                words.append(word)
        done += len(piece.samples)
    return Speech(np.concatenate([piece.samples for piece in pieces]), tuple(words))
