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
from intone_models.markup.annotation.labels import expected_ratios
from intone_models.markup.card import read_markup_card
from intone_models.markup.config import MarkupConfig, TaggerConfig
from intone_models.markup.output_spans import with_output_values
from intone_models.markup.passage import Passage, to_document
from intone_models.markup.window_scorer import WindowScorer
from intone_models.text.document import Break, Span, check_length
from intone_models.text.languages import Language, find_language
from intone_models.text.ssml.dialects import check_xml_text, render
from intone_models.text.words import pack, split_words, unbreakable

# The words that a window of a long text sees on each side of those that it decides.
_CONTEXT = 20
_SECONDS_PER_LETTER = 0.06


class Marker(ABC):
    """A model that writes SSML. Make one with `load_marker`."""

    languages: Sequence[str]
    threshold = 0.5
    # Whether its break probabilities are only ever 0 or 1.
    is_certain = False
    # [ATTRIBUTES]: the median of the training labels.
    constant: np.ndarray
    # The settings of a model that learnt raw labels.
    raw_config: MarkupConfig | None = None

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
        passage = self.prosody(passage.with_breaks(breaks, joined))
        passage.values[np.isnan(passage.values[:, -1]), -1] = self.constant[-1]
        if self.raw_config:
            passage = with_output_values(passage, joined, self.raw_config)
        return passage, probabilities

    def values(self, passage: Passage) -> np.ndarray:
        """[words, ATTRIBUTES] for the passage's own phrases, on the scale of the paper's labels."""
        return self.prosody(passage).values

    @abstractmethod
    def chances(self, passage: Passage) -> np.ndarray | None:
        """The probability of a break after each word [words], or None if it places no breaks."""

    @abstractmethod
    def prosody(self, passage: Passage) -> Passage:
        """With values and log-ratios for its own phrases. NaN for what it does not predict."""


class _Trained(Marker):
    def __init__(self, scorer: WindowScorer, languages: Sequence[str]) -> None:
        self._scorer, self.languages = scorer, languages
        self.threshold, self.constant = scorer.config.threshold, scorer.statistics.median
        self.raw_config = scorer.config if scorer.config.is_raw and scorer.attributes else None

    def chances(self, passage: Passage) -> np.ndarray | None:
        return (
            _windowed(passage, self._scorer.chances)[:, 0] if self._scorer.places_breaks else None
        )

    def prosody(self, passage: Passage) -> Passage:
        scorer, scores = self._scorer, np.full((len(passage), len(ATTRIBUTES) + 1), np.nan, "f")
        if scorer.attributes:
            scores[:, : scorer.attributes] = _windowed(passage, scorer.values)
        values = scorer.statistics.restore(scores[:, :-1] * scorer.config.confidence).astype(float)
        if (raw := scorer.raw_statistics) is None:
            log_ratios = np.column_stack([np.log1p(values[:, :3] / 100), scores[:, -1]])
            return replace(passage, values=values, log_ratios=log_ratios)
        log_ratios = raw.restore(np.delete(scores, len(ATTRIBUTES) - 1, 1)).astype(float)
        seconds = _SECONDS_PER_LETTER * passage.phrase_letters()
        ratios = expected_ratios(log_ratios[passage.ends, :3], raw.spread[:3], seconds)
        values[:, :3] = np.nan
        median, kept = self.constant[:3], scorer.config.confidence
        values[passage.ends, :3] = median + kept * (100 * (ratios - 1) - median)
        return replace(passage, values=values, log_ratios=log_ratios)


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
        self.threshold, self.raw_config = (first.threshold + second.threshold) / 2, first.raw_config

    def chances(self, passage: Passage) -> np.ndarray:
        return np.mean(np.array([member.chances(passage) for member in self._members]), axis=0)

    def prosody(self, passage: Passage) -> Passage:
        first, second = (member.prosody(passage) for member in self._members)
        # Log-ratios from other kinds of labels mean something else.
        kinds = {m.raw_config and m.raw_config.against_voice for m in self._members}
        theirs = second.log_ratios if len(kinds) == 1 else first.log_ratios
        values, log_ratios = (first.values + second.values) / 2, (first.log_ratios + theirs) / 2
        return replace(passage, values=values, log_ratios=log_ratios)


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
