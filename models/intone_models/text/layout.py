"""A prosody document laid out as one text, with all else placed by character offset."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from intone_models.errors import InputError
from intone_models.text.document import Boundary, Break, Mark, MarkedSpan, Markup, Span
from intone_models.text.ipa import adapt_to_language
from intone_models.text.languages import Language
from intone_models.text.say_as import interpret
from intone_models.text.traced import Traced
from intone_models.text.voice_assignment import NO_PITCH, VoiceAssigner, VoiceSet


class PlacedMark(NamedTuple):
    name: str
    offset: int
    # The number of breaks that come before it.
    breaks: int


@dataclass
class Run:
    """Text that one voice reads in one language, or phonemes that were given as they are."""

    voice: str
    language: Language
    start: int
    is_phonemes: bool = False
    pieces: list[Traced] = field(default_factory=list)


class Layout:
    """The document's text in runs of one voice and language, with its breaks, marks and ratios."""

    def __init__(self, markup: Markup, voices: VoiceSet, max_switches: int) -> None:
        self.assigner = VoiceAssigner(voices, markup.language)
        self.text = "".join(i if isinstance(i, str) else i.text for i in markup.spans)
        self.runs: list[Run] = []
        self.breaks: list[tuple[int, float]] = []
        self.marks: list[PlacedMark] = []
        self.paragraphs: list[int] = []
        self._origins, self._max_switches, self._switches = markup.origins, max_switches, 0
        ends, ratios, offset = [], [], 0
        for item in markup.document:
            if isinstance(item, Break):
                self.breaks.append((offset, item.seconds))
                self._separate(" ", offset)
            elif isinstance(item, Boundary):
                self.paragraphs += [offset] * item.paragraph
                self._separate(" . ", offset)
            elif isinstance(item, Mark):
                self.marks.append(PlacedMark(item.name, offset, len(self.breaks)))
            else:
                self._add(span := _span(item), offset)
                ends.append(offset := offset + len(span.text))
                ratios.append(_ratios(span))
        self._ends, self._ratios = np.array(ends), np.array(ratios).reshape(-1, 4)
        if not voices.controls_pitch and (self._ratios[:, [0, 3]] != [1, 0]).any():
            self.assigner.warnings[NO_PITCH] = None
        self.warnings = (*markup.warnings, *self.assigner.warnings)

    def ratios_at(self, offsets: np.ndarray) -> np.ndarray:
        """[offsets, 4], as in `Sentence.ratios`."""
        spans = np.searchsorted(self._ends, offsets, side="right")
        return self._ratios[spans.clip(max=len(self._ends) - 1)]

    def input_range(self, start: int, end: int) -> tuple[int, int]:
        """Where these characters of the text stood in the caller's input."""
        if self._origins is None:
            return start, end
        first = self._origins.item(min(start, len(self.text) - 1), 0)
        return first, max(first, self._origins.item(max(end - 1, 0), 1))

    def _separate(self, separator: str, offset: int) -> None:
        if self.runs:
            self._extend(Traced.from_range(separator, offset, offset), offset)

    def _extend(self, piece: Traced, offset: int) -> None:
        if (last := self.runs[-1]).is_phonemes:
            self.runs.append(Run(last.voice, last.language, offset))
        self.runs[-1].pieces.append(piece)

    def _add(self, span: MarkedSpan, start: int) -> None:
        end = start + len(span.text)
        if not span.text.strip():
            # The space between two elements belongs to no voice.
            if self.runs:
                self._extend(Traced.of(span.text, start), start)
            return
        voice, language = self.assigner.assign(span.voice, span.language)
        # Each switch makes eSpeak load a dictionary, which takes as long as a paragraph.
        self._switches += bool(self.runs) and self.runs[-1].language != language
        if self._switches > self._max_switches:
            raise InputError(f"the language changes more than {self._max_switches:,} times")
        span = (span.say_as and interpret(span, language)) or span
        if span.say_as:
            kind = span.say_as.kind[:40]
            problem = f"a say-as {kind!r} has no rule in {language.code}, and was read as written"
            self.assigner.warnings[problem] = None
        if span.phonemes:
            self._separate("", start)
            phonemes = Traced.from_range(
                adapt_to_language(span.phonemes, language.code), start, end
            )
            self.runs.append(Run(voice, language, start, True, [phonemes]))
            return
        if not self.runs or (self.runs[-1].voice, self.runs[-1].language) != (voice, language):
            self.runs.append(Run(voice, language, start))
        if span.alias is None:
            self._extend(Traced.of(span.text, start), start)
            return
        # An alias is a word of its own, except before an ending such as "'s".
        self._separate(" " * self.text[max(start - 1, 0) : start].isalnum(), start)
        self._extend(Traced.from_range(span.alias, start, end), start)
        self._separate(" " * self.text[end : end + 1].isalnum(), end)


def _span(item: str | Span) -> MarkedSpan:
    if isinstance(item, MarkedSpan):
        return item
    return MarkedSpan(item) if isinstance(item, str) else MarkedSpan(**vars(item))


def _ratios(span: MarkedSpan) -> tuple[float, float, float, float]:
    if span.base_hertz is None:
        return span.pitch, span.rate, span.volume, span.added_hertz
    return 0, span.rate, span.volume, span.base_hertz * span.pitch + span.added_hertz
