"""How close predicted markup is to a passage's labels. Breaks are scored at every word."""

import math
import re
from collections.abc import Mapping

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.errors import InputError
from intone_models.markup import ATTRIBUTES, LOG_RATIOS, SHORTEST_BREAK_SECONDS
from intone_models.markup.marker import Marker
from intone_models.markup.passage import Passage, to_document
from intone_models.markup.pretrained import SentenceEncoder
from intone_models.metrics.scorer import Ratio
from intone_models.text.document import Break, Markup, Span
from intone_models.text.reading import read_markup
from intone_models.text.ssml.dialects import render
from intone_models.text.words import bare, split_words

Scores = dict[str, float | Ratio | str]
_MAX_PROBABILITY = 1 - 1e-7


def score_marker(
    marker: Marker, text: str, language: str, reference: Passage, means: np.ndarray | None = None
) -> Scores:
    """As in the paper, values are predicted for the reference's phrases, and not the model's.

    `means` [LOG_RATIOS] are those of the raw labels in all the rows that are scored.
    """
    predicted, probabilities = marker.predict(text, language)
    ssml = render(to_document(text, predicted.phrases(split_words(text))), "w3c", language)
    scores: Scores = {}
    if probabilities is not None:
        scores |= _breaks(predicted.breaks, reference.breaks)
        if not marker.is_certain:
            likelihoods = np.where(reference.breaks, probabilities, 1 - probabilities).clip(
                1 - _MAX_PROBABILITY
            )
            scores["perplexity"] = Ratio(float(-np.log(likelihoods).sum()), len(likelihoods))
    prosody = marker.prosody(reference)
    scores |= _errors(prosody.values, reference.values, marker.constant)
    if means is not None:
        scores |= _explained(prosody.log_ratios, reference.log_ratios, means)
    return scores | _tags(ssml, reference)


def score_reply(reply: str, text: str, reference: Passage, constant: np.ndarray) -> Scores:
    """Generated SSML may be broken or change the words. What it lacks counts as unmarked."""
    try:
        markup = read_markup(reply) if reply.startswith("<speak") else Markup([])
    except InputError:
        markup = Markup([])
    written, parsed = _by_word(markup)
    values = np.tile([0, 0, 0, np.nan], (len(reference), 1))
    forms = [list(map(bare, passage.words)) for passage in (reference, parsed)]
    for edit in Levenshtein.opcodes(*forms):
        if edit.tag in ("equal", "replace"):
            values[edit.src_start : edit.src_end] = parsed.values[edit.dest_start : edit.dest_end]
    return {
        "valid_ssml": float(bool(markup.document)),
        "text_kept": float(written.split() == text.split()),
        **_breaks(np.isfinite(values[:, -1]), reference.breaks),
        **_errors(values, reference.values, constant),
        **_tags(reply, reference),
    }


def ssml_similarity(encoder: SentenceEncoder, one: str, other: str) -> float:
    """The cosine of the two embeddings. The root tag, which is always alike, is left out."""
    first, second = (encoder(encoder.tokens(re.sub("</?speak[^>]*>", "", s))) for s in (one, other))
    return float(first @ second)


def finish_summary(means: Mapping[str, float]) -> dict[str, float]:
    """Rows hold squared errors and log losses, which add up. Their roots and powers do not."""
    return {
        name: math.sqrt(mean)
        if "_rmse" in name
        else math.exp(mean)
        if "perplexity" in name
        else mean
        for name, mean in means.items()
    }


def _by_word(markup: Markup) -> tuple[str, Passage]:
    """A word takes the values of the span in which it starts."""
    text, spans, breaks = "", [], []
    for item in markup.document:
        if isinstance(item, Span):
            spans.append((len(text), [100 * (r - 1) for r in (item.pitch, item.rate, item.volume)]))
            # Models seldom put a space between one element and the next.
            text += item.text + " "
        elif isinstance(item, Break) and item.seconds >= SHORTEST_BREAK_SECONDS:
            breaks.append((len(text), 1000 * item.seconds))
    passage, starts = Passage.unmarked(text), np.array([word.start for word in split_words(text)])
    for offset, changes in spans:
        passage.values[starts >= offset, :-1] = changes
    for offset, milliseconds in breaks:
        if before := int((starts < offset).sum()):
            passage.values[before - 1, -1] = milliseconds
    return text, passage


def _breaks(predicted: np.ndarray, reference: np.ndarray) -> Scores:
    hits, placed, wanted = (int(x.sum()) for x in (predicted & reference, predicted, reference))
    return {
        "break_f1": Ratio(2 * hits, placed + wanted),
        "break_precision": Ratio(hits, placed),
        "break_recall": Ratio(hits, wanted),
    }


def _errors(predicted: np.ndarray, reference: np.ndarray, constant: np.ndarray) -> Scores:
    """The constant baseline is scored on exactly the same labels as the model."""
    scores: Scores = {}
    for name, prediction, label, baseline in zip(
        ATTRIBUTES, predicted.T, reference.T, constant, strict=True
    ):
        both = np.isfinite(prediction - label)
        for suffix, error in (
            ("", (prediction - label)[both]),
            ("_constant", baseline - label[both]),
        ):
            scores[f"{name}_mae{suffix}"] = Ratio(float(np.abs(error).sum()), len(error))
            scores[f"{name}_rmse{suffix}"] = Ratio(float(np.square(error).sum()), len(error))
    return scores


def _explained(predicted: np.ndarray, reference: np.ndarray, means: np.ndarray) -> Scores:
    """R², as the squared error that is saved against the mean, over that of the mean."""
    scores: Scores = {}
    for name, prediction, label, mean in zip(
        LOG_RATIOS, predicted.T, reference.T, means, strict=True
    ):
        both = np.isfinite(prediction - label)
        error, total = (float(np.square(x - label)[both].sum()) for x in (prediction, mean))
        scores[f"{name}_r2"] = Ratio(total - error, total)
    return scores


def _tags(ssml: str, reference: Passage) -> Scores:
    changed = np.nan_to_num(reference.values[:, :-1]).any(1)
    return {
        "break_tags": float(ssml.count("<break")),
        "break_tags_reference": float(reference.breaks.sum()),
        "prosody_tags": float(ssml.count("<prosody")),
        "prosody_tags_reference": float(changed.sum()),
        "ssml": ssml,
    }
