"""From text or a prosody document to a script: sentences of phonemes, and how to say each."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from intone_models.errors import InputError
from intone_models.prosody import Break, Document, Span
from intone_models.text.languages import find_language
from intone_models.text.normalise import normalise
from intone_models.text.phonemes import trace_phonemes
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

MAX_CHARACTERS = 100_000
MAX_TOTAL_BREAK_SECONDS = 600.0
MAX_SENTENCE_PHONEMES = 200


class WrittenWord(NamedTuple):
    """A word, or a unit such as `12 kg`."""

    text: str
    # Its characters in the document's text.
    start: int
    end: int
    # Its phonemes in the sentence.
    first: int
    stop: int


@dataclass(frozen=True, eq=False)
class Sentence:
    phonemes: str
    language: str
    # [phonemes, 3]: the ratios of pitch, rate and volume.
    ratios: np.ndarray
    words: tuple[WrittenWord, ...] = ()
    # Seconds of silence before the phoneme with this index; at the length, after the last.
    breaks: dict[int, float] = field(default_factory=dict)
    follows: bool = False
    # The next sentence begins with a break, which takes the place of this one's last silence.
    before_break: bool = False

    @classmethod
    def plain(cls, phonemes: str, language: str, follows: bool = False) -> "Sentence":
        return cls(phonemes, language, np.ones((len(phonemes), 3)), follows=follows)


@dataclass(frozen=True)
class Script:
    """What a voice is to say, and what was left out."""

    sentences: tuple[Sentence, ...]
    warnings: tuple[str, ...] = ()


def read_document(text: str, pitch: float = 1.0, volume: float = 1.0) -> Document:
    if re.match(r"\s*(<\?xml[^>]*>\s*)?<speak[\s>]", text):
        raise InputError("the text is SSML, which is not supported; give plain text")
    return [Span(text, pitch=pitch, volume=volume)]


def write_script(text: str | Document, language_code: str) -> Script:
    """Split text into sentences of phonemes, each short enough for a model to say."""
    layout, language = (
        _Layout(read_document(text) if isinstance(text, str) else text),
        find_language(language_code),
    )
    normalised = normalise(layout.traced, language)
    phonemes = trace_phonemes(normalised.traced, language)
    unreadable = f"{language.code} cannot read {normalised.unreadable[:20]!r}"
    if not phonemes:
        cause = unreadable if normalised.unreadable else "the text is empty or only punctuation"
        raise InputError(f"there is nothing to say: {cause}")
    warnings = (f"some characters were skipped: {unreadable}",) if normalised.unreadable else ()

    word_starts = np.maximum.accumulate(phonemes.origins[:, 0])
    breaks: Counter[int] = Counter()
    for offset, seconds in layout.breaks:
        breaks[int(np.searchsorted(word_starts, offset))] += seconds  # type: ignore[assignment]
    ratios = layout.ratios[
        np.searchsorted(layout.ends, word_starts, side="right").clip(max=len(layout.ends) - 1)
    ]
    cuts = _sentence_cuts(phonemes.text)
    sentences = []
    for start, stop in zip(cuts, [*cuts[1:], len(phonemes) + 1], strict=True):
        part = slice(start, start + len(phonemes.text[start:stop].rstrip()))
        sentences.append(
            Sentence(
                phonemes.text[part],
                language.code,
                ratios[part],
                _words(phonemes[part], layout.text),
                {at - start: float(length) for at, length in breaks.items() if start <= at < stop},
                follows=start > 0,
                before_break=stop in breaks,
            )
        )
    return Script(tuple(sentences), warnings)


class _Layout:
    """A document as one text, with its spans and breaks by character offset."""

    def __init__(self, document: Document) -> None:
        spans: list[Span] = []
        self.breaks: list[tuple[int, float]] = []
        self.ends: list[int] = []
        pieces, offset = [], 0
        for item in document:
            if isinstance(item, Break):
                self.breaks.append((offset, item.seconds))
                pieces.append(Traced.standing_for(" ", offset, offset))
                continue
            spans.append(Span(item) if isinstance(item, str) else item)
            if (end := offset + len(spans[-1].text)) > MAX_CHARACTERS:
                raise InputError(
                    f"the text is too long: the limit is {MAX_CHARACTERS:,} characters"
                )
            pieces.append(Traced.of(spans[-1].text, offset))
            self.ends.append(offset := end)
        if sum(seconds for _, seconds in self.breaks) > MAX_TOTAL_BREAK_SECONDS:
            raise InputError(f"the breaks add up to more than {MAX_TOTAL_BREAK_SECONDS:g} seconds")
        self.text, self.traced = "".join(span.text for span in spans), Traced.join(pieces)
        self.ratios = np.array([(span.pitch, span.rate, span.volume) for span in spans])


def _words(phonemes: Traced, text: str) -> tuple[WrittenWord, ...]:
    words: list[list[int]] = []
    for index, (start, end) in enumerate(phonemes.origins.tolist()):
        if phonemes.text[index] in PUNCTUATION + " ":
            continue
        if words and start < words[-1][1]:
            words[-1][1], words[-1][3] = max(words[-1][1], end), index + 1
        else:
            words.append([start, end, index, index + 1])
    return tuple(WrittenWord(text[word[0] : word[1]], *word) for word in words)


def _sentence_cuts(phonemes: str) -> list[int]:
    """Where each sentence starts. A long one is cut at its punctuation, else between words."""
    starts = [0, *(match.end() for match in re.finditer(r"[.!?] ", phonemes))]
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
