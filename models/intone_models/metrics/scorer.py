"""The one interface through which every measure, ours or a user's, scores an utterance."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr


@dataclass(frozen=True, eq=False)
class Utterance:
    """Float32 samples [N]: `made` is the model's speech, `recording` a real one of its text."""

    made: np.ndarray
    recording: np.ndarray
    sample_rate: int
    text: str
    language: str

    def at(self, rate: int) -> "Utterance":
        made, recording = (
            soxr.resample(samples, self.sample_rate, rate)
            for samples in (self.made, self.recording)
        )
        return Utterance(made, recording, rate, self.text, self.language)


class Ratio(NamedTuple):
    """A score whose corpus value is the sum of amounts over the sum of totals, as WER's is."""

    amount: float
    total: float


# Gives metrics by name, and leaves out one that this utterance does not define. Text is kept in
# the table of utterances.
Scorer = Callable[[Utterance], Mapping[str, float | Ratio | str]]
