"""Cut a text's phonemes into sentences, each with its words, prosody, breaks and marks."""

import bisect
import functools
import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from intone_models.text.layout import Layout
from intone_models.text.phonemes import word_spans
from intone_models.text.phonemised import Sentence, WrittenMark, WrittenWord
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

MAX_SENTENCE_PHONEMES = 200


def split_sentences(phonemes: Traced, layout: Layout) -> list[Sentence]:
    word_starts = np.maximum.accumulate(phonemes.origins[:, 0])
    ratios = layout.ratios_at(word_starts)
    runs = np.searchsorted([run.start for run in layout.runs], word_starts, side="right") - 1
    paragraphs = set(np.searchsorted(word_starts, layout.paragraphs).tolist())
    breaks, marks = _breaks_and_marks(layout, word_starts)

    voice_changes, switches = [], {}
    for at in (np.flatnonzero(np.diff(runs)) + 1).tolist():
        before, run = layout.runs[runs[at - 1]], layout.runs[runs[at]]
        if run.voice != before.voice:
            voice_changes.append(at)
        if run.language != before.language:
            switches[at] = run.language.code
    cuts = _sentence_cuts(phonemes.text, voice_changes)
    break_places, mark_places, switch_places = [*breaks], [m.at for m in marks], [*switches]

    # A long number is one word of many sentences, which must not each hold a copy of it.
    written = functools.lru_cache(maxsize=1)(layout.written)

    sentences = []
    for start, stop in zip(cuts, [*cuts[1:], len(phonemes) + 1], strict=True):
        part = slice(start, start + len(phonemes.text[start:stop].rstrip()))
        run = layout.runs[runs[start]]
        sentence_breaks = break_places[_between(break_places, start, stop)]
        sentence_marks = marks[_between(mark_places, start, stop)]
        sentence_switches = switch_places[_between(switch_places, start + 1, part.stop)]
        sentences.append(
            Sentence(
                phonemes.text[part],
                run.language.code,
                ratios[part],
                _words(phonemes[part], layout, written),
                {at - start: breaks[at] for at in sentence_breaks},
                follows=start > 0,
                before_break=stop in breaks,
                opens_paragraph=start in paragraphs,
                marks=tuple(mark._replace(at=mark.at - start) for mark in sentence_marks),
                voice=run.voice,
                switches={at - start: switches[at] for at in sentence_switches},
            )
        )
    return sentences


def _between(places: list[int], start: int, stop: int) -> slice:
    return slice(bisect.bisect_left(places, start), bisect.bisect_left(places, stop))


def _breaks_and_marks(
    layout: Layout, word_starts: np.ndarray
) -> tuple[dict[int, float], list[WrittenMark]]:
    """Place each break and mark before the next word's first phoneme, in the text's order."""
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
    words = []
    for start, end, first, stop in word_spans(phonemes):
        # A rule may have taken the space beside what it rewrote.
        while end - start > 1 and layout.text[start].isspace():
            start += 1
        while end - start > 1 and layout.text[end - 1].isspace():
            end -= 1
        words.append(WrittenWord(written(start, end), *layout.input_range(start, end), first, stop))
    return tuple(words)


def _sentence_cuts(phonemes: str, voice_changes: list[int]) -> list[int]:
    """Where each sentence starts. A long one is cut at its punctuation, else between words."""
    starts = sorted(
        {0, *voice_changes, *(match.end() for match in re.finditer(r"[.!?] ", phonemes))}
    )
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
