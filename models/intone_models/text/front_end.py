"""From text, SSML or a prosody document to a script."""

import bisect
import functools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from intone_models.errors import InputError
from intone_models.text.document import MAX_CHARACTERS, Document, Markup, check_length
from intone_models.text.layout import Layout
from intone_models.text.phonemes import word_spans
from intone_models.text.phonemised import Script, Sentence, WrittenMark, WrittenWord
from intone_models.text.runs import join_clauses, normalise_runs, phonemise_runs
from intone_models.text.ssml.reader import MAX_DEPTH, read_markup
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced
from intone_models.text.voice_assignment import Cast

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

    def check(self, markup: Markup) -> None:
        """The limits that do not depend on the model's voices."""
        check_length(markup.characters, self.characters)
        if markup.break_seconds > self.break_seconds:
            raise InputError(f"the breaks add up to more than {self.break_seconds:g} seconds")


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
        limits.check(markup)
        self.break_seconds = markup.break_seconds
        self._layout = Layout(markup, cast, limits.language_changes)
        self._readings = normalise_runs(self._layout.runs)

    def pace(self) -> tuple[float, float]:
        """An estimate of the seconds of speech, without the breaks, and the slowest rate."""
        text = Traced.join(reading.normalised.traced for reading in self._readings)
        rates = self._layout.ratios_at(text.origins[:, 0])[:, 1]
        digits = np.array([character.isdigit() for character in text.text], bool)
        seconds = np.where(digits, _SECONDS_PER_DIGIT, _SECONDS_PER_CHARACTER) / rates
        return float(seconds.sum()), float(rates.min(initial=np.inf))

    def script(self, opening: bool = False) -> Script:
        """With `opening`, a long text may give only its first sentence, to be heard sooner."""
        clauses, complete, is_settled = [], True, False
        for clause in phonemise_runs(self._readings):
            if is_settled:
                complete = False
                break
            clauses.append(clause)
            # Only a sound can settle it, and a few hundred always do.
            if opening and clause.text.strip(PUNCTUATION + " "):
                is_settled = _settles_first_sentence("".join(heard.text for heard in clauses))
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
    runs = np.searchsorted([run.start for run in layout.runs], word_starts, side="right") - 1
    paragraphs = set(np.searchsorted(word_starts, layout.paragraphs).tolist())
    breaks, marks = _breaks_and_marks(layout, word_starts)

    turns, switches = [], {}
    for at in (np.flatnonzero(np.diff(runs)) + 1).tolist():
        before, run = layout.runs[runs[at - 1]], layout.runs[runs[at]]
        if run.voice != before.voice:
            turns.append(at)
        if run.language != before.language:
            switches[at] = run.language.code
    cuts = _sentence_cuts(phonemes.text, turns)
    break_places, mark_places, switch_places = [*breaks], [m.at for m in marks], [*switches]

    # A long number is one word of many sentences, which must not each hold a copy of it.
    @functools.lru_cache(maxsize=1)
    def written(start: int, end: int) -> str:
        return layout.text[start:end]

    sentences = []
    for start, stop in zip(cuts, [*cuts[1:], len(phonemes) + 1], strict=True):
        part = slice(start, start + len(phonemes.text[start:stop].rstrip()))
        run = layout.runs[runs[start]]
        own_breaks = break_places[_between(break_places, start, stop)]
        own_marks = marks[_between(mark_places, start, stop)]
        own_switches = switch_places[_between(switch_places, start + 1, part.stop)]
        sentences.append(
            Sentence(
                phonemes.text[part],
                run.language.code,
                ratios[part],
                _words(phonemes[part], layout, written),
                {at - start: breaks[at] for at in own_breaks},
                follows=start > 0,
                before_break=stop in breaks,
                opens_paragraph=start in paragraphs,
                marks=tuple(mark._replace(at=mark.at - start) for mark in own_marks),
                voice=run.voice,
                switches={at - start: switches[at] for at in own_switches},
            )
        )
    return sentences


def _between(places: list[int], start: int, stop: int) -> slice:
    return slice(bisect.bisect_left(places, start), bisect.bisect_left(places, stop))


def _breaks_and_marks(
    layout: Layout, word_starts: np.ndarray
) -> tuple[dict[int, float], list[WrittenMark]]:
    """Each goes before the first phoneme of the next word. Both are in the order of the text."""
    places = np.searchsorted(word_starts, [offset for offset, _ in layout.breaks])
    elapsed = np.cumsum([0, *(seconds for _, seconds in layout.breaks)])
    breaks: Counter[int] = Counter()
    for at, (_, seconds) in zip(places.tolist(), layout.breaks, strict=True):
        breaks[at] += seconds  # type: ignore[assignment]
    mark_places = np.searchsorted(word_starts, [mark.offset for mark in layout.marks])
    reached = elapsed[np.searchsorted(places, mark_places, side="right")]
    marks = [
        WrittenMark(mark.name, at, float(seconds - elapsed[mark.breaks]))
        for mark, at, seconds in zip(layout.marks, mark_places.tolist(), reached, strict=True)
    ]
    return {at: float(seconds) for at, seconds in breaks.items()}, marks


def _words(
    phonemes: Traced, layout: Layout, written: Callable[[int, int], str]
) -> tuple[WrittenWord, ...]:
    return tuple(
        WrittenWord(written(start, end), *layout.in_input(start, end), first, stop)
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
                # A space at its very start is left from a cut inside a word, and is no sentence.
                cut = head.rfind(" ", 1) + 1 or len(head)
            cuts.append(cuts[-1] + cut)
    return cuts
