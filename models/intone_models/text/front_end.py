"""From text, SSML or a prosody document to a script."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from intone_models.errors import InputError
from intone_models.prosody import MAX_CHARACTERS, Document, Markup
from intone_models.ssml.reader import MAX_DEPTH, read_markup
from intone_models.text.casting import Cast
from intone_models.text.layout import Layout
from intone_models.text.phonemes import word_spans
from intone_models.text.runs import join_clauses, normalise_runs, phonemise_runs
from intone_models.text.script import Script, Sentence, WrittenMark, WrittenWord
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

MAX_TOTAL_BREAK_SECONDS = 600.0
MAX_SENTENCE_PHONEMES = 200
_MOST_WARNINGS = 10
# Typical of read speech, for an estimate that needs no model.
_SECONDS_PER_CHARACTER, _SECONDS_PER_DIGIT = 1 / 15, 0.45


@dataclass(frozen=True)
class TextLimits:
    characters: int = MAX_CHARACTERS
    ssml_depth: int = MAX_DEPTH
    break_seconds: float = MAX_TOTAL_BREAK_SECONDS
    language_changes: int = 10_000


def write_script(text: str | Document | Markup, cast: Cast | str) -> Script:
    """Sentences of phonemes, each short enough for a model. `cast` may be just a language."""
    return Draft(text, Cast({"": cast}) if isinstance(cast, str) else cast).script()


class Draft:
    """Text that has been checked and normalised, which is quick beside finding its phonemes."""

    def __init__(
        self, text: str | Document | Markup, cast: Cast, limits: TextLimits | None = None
    ) -> None:
        limits = limits or TextLimits()
        if isinstance(text, str):
            text = read_markup(text, max_depth=limits.ssml_depth)
        markup = text if isinstance(text, Markup) else Markup(text)
        if markup.characters > limits.characters:
            raise InputError(f"the text is too long: the limit is {limits.characters:,} characters")
        self._layout = layout = Layout(markup, cast, limits.language_changes)
        self.break_seconds = sum(seconds for _, seconds in layout.breaks)
        if self.break_seconds > limits.break_seconds:
            raise InputError(f"the breaks add up to more than {limits.break_seconds:g} seconds")
        self._readings = normalise_runs(layout.runs)

    def pace(self) -> tuple[float, float]:
        """An estimate of the seconds of speech, without the breaks, and the slowest rate."""
        text = Traced.join(reading.normalised.traced for reading in self._readings)
        rates = self._layout.ratios_at(text.origins[:, 0])[:, 1]
        digits = np.array([character.isdigit() for character in text.text], bool)
        seconds = np.where(digits, _SECONDS_PER_DIGIT, _SECONDS_PER_CHARACTER) / rates
        return float(seconds.sum()), float(rates.min(initial=np.inf))

    def script(self, opening: bool = False) -> Script:
        """With `opening`, a long text may give only its first sentence, to be heard sooner."""
        clauses, complete, heard = [], True, ""
        for clause in phonemise_runs(self._readings):
            if opening and _settles_first_sentence(heard):
                complete = False
                break
            clauses.append(clause)
            heard += clause.text
        phonemes = join_clauses(clauses)

        unreadable = [
            f"{run.language.code} cannot read {normalised.unreadable[:20]!r}"
            for run, normalised, *_ in self._readings
            if normalised.unreadable
        ]
        if not phonemes:
            cause = unreadable[0] if unreadable else "the text is empty or only punctuation"
            raise InputError(f"there is nothing to say: {cause}")
        skipped = (f"some characters were skipped: {cause}" for cause in unreadable)
        warnings = list(dict.fromkeys([*self._layout.warnings, *skipped]))
        if (more := len(warnings) - _MOST_WARNINGS) > 0:
            warnings[_MOST_WARNINGS:] = [f"and {more} more"]
        sentences = _sentences(phonemes, self._layout)[: None if complete else 1]
        return Script(tuple(sentences), tuple(warnings), self._layout.casting.lead, complete)


def _settles_first_sentence(phonemes: str) -> bool:
    """Whether nothing that follows these phonemes can move the first of `_sentence_cuts`."""
    sounds = re.sub(f"[{PUNCTUATION} ]", "", phonemes)
    ended = re.search(rf"[^{PUNCTUATION} ] *[.!?] [{PUNCTUATION} ]*[^{PUNCTUATION} ]", phonemes)
    return bool(ended) or len(sounds) > 2 * MAX_SENTENCE_PHONEMES


def _sentences(phonemes: Traced, layout: Layout) -> list[Sentence]:
    word_starts = np.maximum.accumulate(phonemes.origins[:, 0])
    ratios = layout.ratios_at(word_starts)
    run_starts = [run.start for run in layout.runs]
    runs = [layout.runs[i] for i in np.searchsorted(run_starts, word_starts, side="right") - 1]
    paragraphs = set(np.searchsorted(word_starts, layout.paragraphs).tolist())
    breaks, marks = _breaks_and_marks(layout, word_starts)

    turns = [at for at in range(1, len(runs)) if runs[at].voice != runs[at - 1].voice]
    cuts = _sentence_cuts(phonemes.text, turns)
    sentences = []
    for start, stop in zip(cuts, [*cuts[1:], len(phonemes) + 1], strict=True):
        part = slice(start, start + len(phonemes.text[start:stop].rstrip()))
        codes = [run.language.code for run in runs[part]]
        sentences.append(
            Sentence(
                phonemes.text[part],
                codes[0],
                ratios[part],
                _words(phonemes[part], layout),
                {at - start: length for at, length in breaks.items() if start <= at < stop},
                follows=start > 0,
                before_break=stop in breaks,
                opens_paragraph=start in paragraphs,
                marks=tuple(m._replace(at=m.at - start) for m in marks if start <= m.at < stop),
                voice=runs[start].voice,
                switches={at: c for at, c in enumerate(codes) if at and c != codes[at - 1]},
            )
        )
    return sentences


def _breaks_and_marks(
    layout: Layout, word_starts: np.ndarray
) -> tuple[dict[int, float], list[WrittenMark]]:
    """Each goes before the first phoneme of the next word."""
    places = np.searchsorted(word_starts, [offset for offset, _ in layout.breaks])
    elapsed = np.cumsum([0, *(seconds for _, seconds in layout.breaks)])
    breaks: Counter[int] = Counter()
    for at, (_, seconds) in zip(places.tolist(), layout.breaks, strict=True):
        breaks[at] += seconds  # type: ignore[assignment]
    marks = []
    for name, offset, before in layout.marks:
        at = int(np.searchsorted(word_starts, offset))
        silence = elapsed[np.searchsorted(places, at, side="right")] - elapsed[before]
        marks.append(WrittenMark(name, at, float(silence)))
    return {at: float(seconds) for at, seconds in breaks.items()}, marks


def _words(phonemes: Traced, layout: Layout) -> tuple[WrittenWord, ...]:
    return tuple(
        WrittenWord(layout.text[start:end], *layout.in_input(start, end), first, stop)
        for start, end, first, stop in word_spans(phonemes)
    )


def _sentence_cuts(phonemes: str, turns: list[int]) -> list[int]:
    """Where each sentence starts. A long one is cut at its punctuation, else between words."""
    starts = sorted({0, *turns, *(match.end() for match in re.finditer(r"[.!?] ", phonemes))})
    cuts = []
    for start, stop in zip(starts, [*starts[1:], len(phonemes) + 1], strict=True):
        cuts.append(start)
        while (length := stop - 1 - cuts[-1]) > MAX_SENTENCE_PHONEMES:
            # The last two parts share what is left, so that no stray word ends up alone.
            head = phonemes[cuts[-1] : cuts[-1] + min(MAX_SENTENCE_PHONEMES, length * 2 // 3)]
            cut = max(head.rfind(mark + " ") for mark in PUNCTUATION) + 2
            if cut < len(head) // 4:
                cut = head.rfind(" ") + 1 or len(head)
            cuts.append(cuts[-1] + cut)
    return cuts
