"""Normalised text to IPA, with or without the word that each phoneme belongs to."""

import functools
import itertools
import re
from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.text.espeak import pronounce
from intone_models.text.languages import Language
from intone_models.text.stress import ACUTE, restress, unmarked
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
    if ACUTE in normalised:
        return Traced.join(trace_clauses(Traced.of(normalised), language)).text[:-1]
    said = ((pronounce(normalised[c], language.espeak_voice), m) for c, m in _clauses(normalised))
    return " ".join(phonemes + mark for phonemes, mark in said if phonemes)


def trace_clauses(normalised: Traced, language: Language) -> Iterator[Traced]:
    """The same IPA, with a space after each clause. A sound stands for its word."""
    for clause, mark in _clauses(normalised.text):
        if traced := _trace_clause(normalised[clause], language.espeak_voice):
            yield Traced.join([traced, Traced.standing_for(mark + " ", *traced.origins[-1])])


def _trace_clause(clause: Traced, voice: str) -> Traced:
    """eSpeak joins some words and splits others, so the clause is matched to its words alone."""
    together = pronounce(unmarked(clause.text), voice)
    if not together:
        return Traced.of("")
    words = list(re.finditer(r"\S+", clause.text))
    apart = Traced.join(
        Traced.standing_for(_alone(unmarked(word[0]), voice) + " ", number, number + 1)
        for number, word in enumerate(words)
    )
    said = carry_origins(apart, together)
    if ACUTE in clause.text:
        owners = itertools.groupby(enumerate(together), lambda pair: int(said.origins[pair[0], 0]))
        said = Traced.join(
            Traced.standing_for(restress(words[n][0], "".join(s for _, s in own)), n, n + 1)
            for n, own in owners
        )
    sources = np.array([clause[slice(*word.span())].source for word in words])
    return Traced(said.text, sources[said.origins[:, 0]])


def carry_origins(known: Traced, phonemes: str) -> Traced:
    """The phonemes, each with the origin of its match among nearly the same ones."""
    matched = np.zeros(len(phonemes), int)
    for edit in Levenshtein.opcodes(known.text, phonemes):
        first, start, end = edit.src_start, edit.dest_start, edit.dest_end
        if edit.tag != "insert":
            matched[start:end] = first + np.arange(end - start)
        elif start and phonemes[start - 1] != " " and phonemes[end - 1] not in "ˈˌ":
            matched[start:end] = matched[start - 1]
        else:
            matched[start:end] = min(first, len(known) - 1)
    return Traced(phonemes, known.origins[matched])


def word_spans(phonemes: Traced) -> list[list[int]]:
    """Each word's start and end in the source, and its first phoneme and the one after its last."""
    words: list[list[int]] = []
    for index, (start, end) in enumerate(phonemes.origins.tolist()):
        if phonemes.text[index] in PUNCTUATION + " ":
            continue
        if words and start < words[-1][1]:
            words[-1][1], words[-1][3] = max(words[-1][1], end), index + 1
        else:
            words.append([start, end, index, index + 1])
    return words
