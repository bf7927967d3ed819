"""What a marker asks of a trained model, in either engine: to score up to `MAX_WORDS` words."""

from typing import NamedTuple, Protocol

import numpy as np

from intone_models.markup.config import MarkupConfig
from intone_models.markup.passage import Passage


class LabelStatistics(NamedTuple):
    """Of the training labels, each [ATTRIBUTES] or [LOG_RATIOS]."""

    median: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def restore(self, scores: np.ndarray) -> np.ndarray:
        return (scores * self.spread + self.median).clip(self.low, self.high)


class WindowScorer(Protocol):
    statistics: LabelStatistics
    # Of the raw labels, if it learnt those.
    raw_statistics: LabelStatistics | None
    places_breaks: bool
    # How many it predicts of ATTRIBUTES, and of the lengthening after them.
    attributes: int

    @property
    def config(self) -> MarkupConfig: ...

    def chances(self, window: Passage) -> np.ndarray:
        """[words, 1]."""

    def values(self, window: Passage) -> np.ndarray:
        """Standardised [words, attributes]."""
