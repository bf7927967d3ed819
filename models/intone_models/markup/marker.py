"""Mark plain text up. A model only scores the caller's words, so it cannot change one."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from intone_models.bundles.card import read_model_config
from intone_models.bundles.engines import default_engine
from intone_models.errors import DamagedModelError, InputError
from intone_models.markup import ATTRIBUTES, MAX_WORDS, STARTER
from intone_models.markup.card import read_markup_card
from intone_models.markup.config import TaggerConfig
from intone_models.markup.passage import Passage, to_document
from intone_models.markup.window_scorer import WindowScorer
from intone_models.text.document import Break, Span, check_length
from intone_models.text.languages import Language, find_language
from intone_models.text.ssml.dialects import check_xml_text, render
from intone_models.text.words import pack, split_words, unbreakable

# The words that a window of a long text sees on each side of those that it decides.
_CONTEXT = 20


class Marker(ABC):
    """A model that writes SSML. Make one with `load_marker`."""

    languages: Sequence[str]
    threshold = 0.5
    # Whether its break probabilities are only ever 0 or 1.
    is_certain = False
    # [ATTRIBUTES]: the median of the training labels.
    constant: np.ndarray

    def mark(self, text: str, language: str | None = None) -> list[Span | Break]:
        """Spans whose texts add up to exactly `text`, and breaks. A voice can speak the list."""
        return to_document(text, self.predict(text, language)[0].phrases(split_words(text)))

    def ssml(self, text: str, dialect: str = "w3c", language: str | None = None) -> str:
        """`mark`, written for `w3c`, `azure`, `google` or `polly`."""
        return render(self.mark(text, language), dialect, self.language(language).code)

    def warm_up(self) -> None:
        self.mark("1, 2, 3.")

    def language(self, code: str | None) -> Language:
        wanted = find_language(code or self.languages[0])
        if not any(find_language(known).family == wanted.family for known in self.languages):
            raise InputError(f"the model learnt {', '.join(self.languages)}, and not {wanted.code}")
        return wanted

    def predict(self, text: str, language: str | None) -> tuple[Passage, np.ndarray | None]:
        """Also each word's probability of a break, if the model places breaks."""
        check_length(len(text))
        check_xml_text(text)
        if not (passage := Passage.unmarked(text)):
            raise InputError("there is nothing to mark up: the text is empty or has no words")
        joined = unbreakable(text, split_words(text), self.language(language))
        probabilities = self.chances(passage)
        breaks = passage.breaks if probabilities is None else probabilities > self.threshold
        passage = passage.with_breaks(breaks, joined)
        values = self.values(passage)
        values[np.isnan(values[:, -1]), -1] = self.constant[-1]
        return replace(passage, values=values), probabilities

    @abstractmethod
    def chances(self, passage: Passage) -> np.ndarray | None:
        """The probability of a break after each word [words], or None if it places no breaks."""

    @abstractmethod
    def values(self, passage: Passage) -> np.ndarray:
        """[words, ATTRIBUTES] for the passage's own phrases. NaN for what it does not predict."""


class _Trained(Marker):
    def __init__(self, scorer: WindowScorer, languages: Sequence[str]) -> None:
        self._scorer, self.languages = scorer, languages
        self.threshold, self.constant = scorer.config.threshold, scorer.statistics.median

    def chances(self, passage: Passage) -> np.ndarray | None:
        return (
            _windowed(passage, self._scorer.chances)[:, 0] if self._scorer.places_breaks else None
        )

    def values(self, passage: Passage) -> np.ndarray:
        scorer, scores = self._scorer, np.full((len(passage), len(ATTRIBUTES)), np.nan, np.float32)
        if scorer.attributes:
            scores[:, : scorer.attributes] = _windowed(passage, scorer.values)
        return scorer.statistics.restore(scores * scorer.config.confidence).astype(float)


def _windowed(passage: Passage, score: Callable[[Passage], np.ndarray]) -> np.ndarray:
    max_words = MAX_WORDS if len(passage) <= MAX_WORDS else MAX_WORDS - 2 * _CONTEXT
    pieces = []
    for part in pack(passage.words, max_words):
        first = max(part.start - _CONTEXT, 0)
        scores = score(passage[first : part.stop + _CONTEXT])
        pieces.append(scores[part.start - first : part.stop - first])
    if not np.isfinite(whole := np.concatenate(pieces)).all():
        raise DamagedModelError("the model is damaged: its scores are not finite")
    return whole


class _Averaged(Marker):
    def __init__(self, first: Marker, second: Marker) -> None:
        self._members = first, second
        self.languages, self.constant = first.languages, first.constant
        self.threshold = (first.threshold + second.threshold) / 2

    def chances(self, passage: Passage) -> np.ndarray:
        return np.mean(np.array([member.chances(passage) for member in self._members]), axis=0)

    def values(self, passage: Passage) -> np.ndarray:
        return np.mean([member.values(passage) for member in self._members], axis=0)


def load_marker(bundle: str | os.PathLike[str] | None = None, *, device: str = "cpu") -> Marker:
    """Load a bundle's folder, or else the French starter. Raises `InputError` if it is broken."""
    folder = STARTER if bundle is None else Path(bundle)
    card = read_markup_card(folder)
    if default_engine(card, device) == "onnx":
        from intone_models.markup.onnx_tagger import OnnxTagger

        config = read_model_config(folder, card, TaggerConfig)
        return _Trained(OnnxTagger(folder, config), card.languages)
    from intone_models.markup.torch_scorer import load_scorers

    first, *others = (_Trained(each, card.languages) for each in load_scorers(folder, card, device))
    return _Averaged(first, *others) if others else first
