"""A baseline: breaks at punctuation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from intone_models.markup.marker import Marker
from intone_models.markup.passage import Passage
from intone_models.text.words import ends_sentence, trailing_marks

RULES = {"punctuation": trailing_marks, "sentences": ends_sentence}


class Rule(Marker):
    is_certain = True

    def __init__(self, name: str, languages: Sequence[str], constant: np.ndarray) -> None:
        self.applies, self.languages, self.constant = RULES[name], languages, constant

    def chances(self, passage: Passage) -> np.ndarray:
        return np.array([bool(self.applies(word)) for word in passage.words], float)

    def prosody(self, passage: Passage) -> Passage:
        return replace(
            passage, values=passage.values * np.nan, log_ratios=passage.log_ratios * np.nan
        )
