"""Normalised text to IPA, with or without the word that each phoneme belongs to."""

import functools
import re
from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.text.espeak import pronounce
from intone_models.text.languages import Language
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

_PAUSE = re.compile(rf"([{PUNCTUATION}])(?: |$)")
_alone = functools.lru_cache(maxsize=1 << 14)(pronounce)


def _clauses(text: str) -> Iterator[tuple[slice, str]]:
    """Each clause goes to eSpeak whole, so that weak forms and liaisons come out right."""
    start = 0
    for pause in _PAUSE.finditer(text):
        yield slice(start, pause.start()), pause[1]
        start = pause.end()
    yield slice(start, None), ""


def phonemise(normalised: str, language: Language) -> str:
    """IPA with the text's punctuation. Empty if there is nothing to say."""
    said = ((pronounce(normalised[c], language.espeak_voice), m) for c, m in _clauses(normalised))
    return " ".join(phonemes + mark for phonemes, mark in said if phonemes)


def trace_clauses(normalised: Traced, language: Language) -> Iterator[Traced]:
    """The same IPA, with a space after each clause. A sound stands for its word."""
    for clause, mark in _clauses(normalised.text):
        if traced := _trace_clause(normalised[clause], language.espeak_voice):
            yield Traced.join([traced, Traced.standing_for(mark + " ", *traced.origins[-1])])


def _trace_clause(clause: Traced, voice: str) -> Traced:
    """eSpeak joins some words and splits others, so the clause is matched to its words alone."""
    together = pronounce(clause.text, voice)
    if not together:
        return Traced.of("")
    apart = Traced.join(
        Traced.standing_for(_alone(word[0], voice) + " ", *clause[slice(*word.span())].source)
        for word in re.finditer(r"\S+", clause.text)
    )
    matched = np.zeros(len(together), int)
    for edit in Levenshtein.opcodes(apart.text, together):
        first, start, end = edit.src_start, edit.dest_start, edit.dest_end
        if edit.tag != "insert":
            matched[start:end] = first + np.arange(end - start)
        elif start and together[start - 1] != " " and together[end - 1] not in "ˈˌ":
            matched[start:end] = matched[start - 1]
        else:
            matched[start:end] = min(first, len(apart) - 1)
    return Traced(together, apart.origins[matched])
