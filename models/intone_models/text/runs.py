"""Phonemes for a text whose runs differ in voice or language, as one continuous utterance.

A run that is read alone would end as a sentence does: "a" would be the letter, and "Dr." a
street. So a placeholder word stands in for its neighbours, and its phonemes are then cut off.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from intone_models.text.espeak import pronounce_word
from intone_models.text.languages import Language
from intone_models.text.layout import Run
from intone_models.text.normalise import Normalised, normalise, strongest_mark
from intone_models.text.phonemes import trace_clauses
from intone_models.text.pronunciation.overrides import possessive
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

_PLACEHOLDER = "Pop"
_POSSESSIVE = re.compile(rf"{_PLACEHOLDER}'s\b")


class NormalisedRun(NamedTuple):
    run: Run
    normalised: Normalised
    # Whether the placeholder word stands before it, and after it.
    padded_before: bool = False
    padded_after: bool = False


def normalise_runs(runs: Sequence[Run]) -> list[NormalisedRun]:
    normalised_runs = []
    for index, run in enumerate(runs):
        text = Traced.join(run.pieces)
        if run.is_phonemes:
            normalised_runs.append(NormalisedRun(run, Normalised(text, "")))
            continue
        padded_before, padded_after = index > 0, index + 1 < len(runs)
        end = runs[index + 1].start if padded_after else 0
        # An apostrophe joins its neighbour, as in "l'" and "'s".
        before = _PLACEHOLDER + " " * (not re.match(r"['’]\w", text.text))
        after = " " * (not re.search(r"\w['’]$", text.text)) + _PLACEHOLDER
        pieces = [
            Traced.from_range(before * padded_before, run.start, run.start),
            text,
            Traced.from_range(after * padded_after, end, end),
        ]
        normalised = normalise(Traced.join(pieces), run.language)
        normalised_runs.append(NormalisedRun(run, normalised, padded_before, padded_after))
    return normalised_runs


def phonemise_runs(normalised_runs: Iterable[NormalisedRun]) -> Iterator[Traced]:
    """One clause after another, so that a caller can stop early. `join_clauses` joins them."""
    given = ""
    for run, normalised, padded_before, padded_after in normalised_runs:
        after_given, given = given, normalised.text * run.is_phonemes
        if run.is_phonemes:
            yield normalised.traced
            continue
        clauses = trace_clauses(normalised.traced, run.language)
        clause = next(clauses, Traced.of(""))
        if padded_before:
            clause = clause[_placeholder_length(clause.text, run.language) :]
        if after_given and run.language.family == "en" and _POSSESSIVE.match(normalised.text):
            clause = clause.sub("^s", possessive(after_given))
        for following in clauses:
            yield clause
            clause = following
        if padded_after:
            clause = clause[:-1]
            padding = _placeholder_length(clause.text, run.language, last=True)
            clause = clause[: len(clause) - padding]
        yield clause


def spoken_words(normalised_run: NormalisedRun, text: str) -> Traced:
    """The run's words without its placeholders. Given phonemes stand for their part of `text`."""
    run, normalised, padded_before, padded_after = normalised_run
    if run.is_phonemes:
        start, end = normalised.traced.origins[0].tolist()
        return Traced.of(text[start:end], start)
    words = normalised.traced.sub(f"^{_PLACEHOLDER}", "") if padded_before else normalised.traced
    return words.sub(f"{_PLACEHOLDER}$", "") if padded_after else words


def join_clauses(clauses: Iterable[Traced]) -> Traced:
    """Each mark and space gets the origin of the word before it."""
    joined = Traced.join(clauses).sub(rf"^[{PUNCTUATION} ]+", "")
    joined = joined.sub(rf"[{PUNCTUATION} ]{{2,}}", lambda marks: f"{strongest_mark(marks[0])} ")
    origins = joined.origins.copy()
    for gap in re.finditer(rf"[{PUNCTUATION} ]+", joined.text):
        origins[slice(*gap.span())] = origins[gap.start() - 1]
    return Traced(joined.text, origins).sub(" $", "")


def _placeholder_length(phonemes: str, language: Language, last: bool = False) -> int:
    alone = pronounce_word(_PLACEHOLDER, language.espeak_voice)
    if phonemes.endswith(alone) if last else phonemes.startswith(alone):
        return len(alone)
    return len(re.split(f"[{PUNCTUATION} ]", phonemes)[-1 if last else 0])
