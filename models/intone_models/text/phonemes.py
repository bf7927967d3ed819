"""Normalised text to IPA, with or without the word that each phoneme belongs to."""

import bisect
import itertools
import re
from collections.abc import Iterator

import numpy as np
from rapidfuzz.distance import Levenshtein

from intone_models.text.espeak import pronounce, pronounce_word, split_for_buffers
from intone_models.text.languages import Language
from intone_models.text.pronunciation.overrides import Override, find_overrides, with_liaison
from intone_models.text.stress import ACUTE, restress, unmarked
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

_PAUSE = re.compile(rf"([{PUNCTUATION}])(?: |$)")
# Matching takes quadratic time, so a longer clause is matched in parts of about this length.
_PART_CHARACTERS = 1000
_SILENT = frozenset(PUNCTUATION + " ")


def _clauses(text: str) -> Iterator[tuple[slice, str]]:
    """Each clause goes to eSpeak whole, so that weak forms and liaisons come out right."""
    start = 0
    for pause in _PAUSE.finditer(text):
        yield slice(start, pause.start()), pause[1]
        start = pause.end()
    yield slice(start, None), ""


def phonemise(normalised: str, language: Language) -> str:
    """IPA with the text's punctuation. Empty if there is nothing to say."""
    return Traced.join(trace_clauses(Traced.of(normalised), language)).text[:-1]


def trace_clauses(normalised: Traced, language: Language) -> Iterator[Traced]:
    """The same IPA, with a space after each clause. A phoneme's origin is its whole word."""
    for clause, mark in _clauses(normalised.text):
        overrides = dict(find_overrides(normalised.text, clause, language))
        if traced := _trace_clause(normalised[clause], language, overrides):
            yield Traced.join([traced, Traced.from_range(mark + " ", *traced.origins[-1])])


def override_reasons(normalised: Traced, language: Language) -> Iterator[tuple[int, str]]:
    """The origin of each word whose phonemes are not eSpeak's, and why."""
    for clause, _ in _clauses(normalised.text):
        starts = [word.start() for word in re.finditer(r"\S+", normalised.text[clause])]
        for number, override in find_overrides(normalised.text, clause, language):
            yield normalised.origins.item(clause.start + starts[number], 0), override.reason


def _trace_clause(clause: Traced, language: Language, overrides: dict[int, Override]) -> Traced:
    pronounced = _phonemes_by_word(unmarked(clause.text), language.espeak_voice)
    if not pronounced:
        return pronounced
    words = list(re.finditer(r"\S+", clause.text))

    def revised(number: int, phonemes: str) -> str:
        word = words[number][0]
        if number not in overrides:
            return restress(word, phonemes) if ACUTE in word else phonemes
        linked = with_liaison(overrides[number].phonemes, word, phonemes.strip(), language)
        return " " * phonemes.startswith(" ") + linked + " " * phonemes.endswith(" ")

    if overrides or ACUTE in clause.text:
        numbered = zip(pronounced.origins[:, 0].tolist(), pronounced.text, strict=True)
        grouped = itertools.groupby(numbered, lambda pair: pair[0])
        parts = [(n, revised(n, "".join(s for _, s in symbols))) for n, symbols in grouped]
        numbers = np.repeat([n for n, _ in parts], [len(part) for _, part in parts])
        pronounced = Traced("".join(part for _, part in parts), numbers[:, None])
    sources = clause.sources([edge for word in words for edge in word.span()])
    return Traced(pronounced.text, sources[pronounced.origins[:, 0]])


def _phonemes_by_word(clause: str, voice: str) -> Traced:
    """The clause's phonemes, each with the index of its word as its origin.

    eSpeak joins some words and splits others, so the clause's phonemes are aligned with those of
    its words pronounced one by one.
    """
    starts = [word.start() for word in re.finditer(r"\S+", clause)]
    pieces: list[Traced] = []
    for start, stop in _parts(clause):
        if in_context := pronounce(clause[start:stop], voice):
            alone = [pronounce_word(word, voice) + " " for word in clause[start:stop].split()]
            first = max(bisect.bisect_right(starts, start) - 1, 0)
            numbers = np.arange(first, first + len(alone))[:, None] + [0, 1]
            isolated = Traced("".join(alone), numbers.repeat(list(map(len, alone)), 0))
            if pieces:
                pieces.append(Traced(" ", pieces[-1].origins[-1:]))
            pieces.append(carry_origins(isolated, in_context))
    return Traced.join(pieces)


def _parts(clause: str) -> Iterator[tuple[int, int]]:
    """Cut only where `pronounce` cuts anyway, so that no sound changes."""
    start = 0
    if len(clause) > _PART_CHARACTERS:
        for at, _ in split_for_buffers(clause):
            if at - start >= _PART_CHARACTERS:
                yield start, at
                start = at
    yield start, len(clause)


def carry_origins(known: Traced, phonemes: str) -> Traced:
    """Give each phoneme the origin of the one that it aligns with in the nearly equal `known`."""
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
    starts, ends = phonemes.origins.T.tolist()
    for index, (symbol, start, end) in enumerate(zip(phonemes.text, starts, ends, strict=True)):
        if symbol in _SILENT:
            continue
        if words and start < words[-1][1]:
            words[-1][1], words[-1][3] = max(words[-1][1], end), index + 1
        else:
            words.append([start, end, index, index + 1])
    return words
