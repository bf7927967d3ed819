"""A prosody document laid out as one text, with all else placed by character offset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from intone_models.errors import InputError
from intone_models.text.document import (
    MAX_CHARACTERS,
    Boundary,
    Break,
    Mark,
    MarkedSpan,
    Markup,
    Span,
)
from intone_models.text.ipa import adapt_to_language
from intone_models.text.languages import Language
from intone_models.text.lexicons.lexicon import Lexicon, find_entries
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

    def __init__(
        self, markup: Markup, voices: VoiceSet, max_switches: int, lexicons: Sequence[Lexicon]
    ) -> None:
        self.assigner = VoiceAssigner(voices, markup.language, _unmarked_text(markup))
        self.text = "".join(i if isinstance(i, str) else i.text for i in markup.spans)
        self.runs: list[Run] = []
        self.breaks: list[tuple[int, float]] = []
        self.marks: list[PlacedMark] = []
        self.paragraphs: list[int] = []
        # Where a lexicon or markup says how a word is spoken, and which.
        self.reasons: list[tuple[int, str]] = []
        self._source, self._lexicons, self._from_lexicons = markup.source, lexicons, 0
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
                for span in self._with_lexicons(_span(item), offset):
                    self._add(span, offset)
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

    def written(self, start: int, end: int) -> str:
        """These characters of the text as the caller wrote them, but for SSML's tags."""
        if self._source is None:
            return self.text[start:end]
        return self._source[slice(*self.input_range(start, end))]

    def _with_lexicons(self, span: MarkedSpan, offset: int) -> Iterator[MarkedSpan]:
        """The span, cut around each word that a lexicon has."""
        if span.alias is not None or span.phonemes or span.say_as:
            self.reasons.append((offset, "given phonemes" if span.phonemes else "SSML"))
            yield span
            return
        done = 0
        if any(self._lexicons) and span.text.strip():
            family = self.assigner.assign(span.voice, span.language)[1].family
            for start, end, entry in find_entries(self._lexicons, span.text, family):
                self._from_lexicons += len(entry.alias or entry.phonemes or "")
                if self._from_lexicons > MAX_CHARACTERS:
                    raise InputError(f"the lexicon adds more than {MAX_CHARACTERS:,} characters")
                self.reasons.append((offset + start, "lexicon"))
                yield replace(span, text=span.text[done:start])
                yield replace(
                    span, text=span.text[start:end], alias=entry.alias, phonemes=entry.phonemes
                )
                done = end
        yield replace(span, text=span.text[done:]) if done else span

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
            if self.runs and span.text:
                self._extend(Traced.of(span.text, start), start)
            return
        voice, language = self.assigner.assign(span.voice, span.language)
        # Each switch makes eSpeak load a dictionary, which takes as long as a paragraph.
        self._switches += bool(self.runs) and self.runs[-1].language != language
        if self._switches > self._max_switches:
            raise InputError(f"the language changes more than {self._max_switches:,} times")
        if span.say_as:
            # It imports the rules of several languages, which plain text must not wait for.
            from intone_models.text.say_as import interpret

            span = interpret(span, language) or span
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


def _unmarked_text(markup: Markup) -> str:
    """The text whose voice, language and sounds the markup leaves open."""

    def is_marked(span: str | Span) -> bool:
        return isinstance(span, MarkedSpan) and any(
            (span.voice, span.language, span.alias, span.phonemes, span.say_as)
        )

    texts = (" " if is_marked(s) else s if isinstance(s, str) else s.text for s in markup.spans)
    return "".join(texts)


def _span(item: str | Span) -> MarkedSpan:
    if isinstance(item, MarkedSpan):
        return item
    return MarkedSpan(item) if isinstance(item, str) else MarkedSpan(**vars(item))


def _ratios(span: MarkedSpan) -> tuple[float, float, float, float]:
    if span.base_hertz is None:
        return span.pitch, span.rate, span.volume, span.added_hertz
    return 0, span.rate, span.volume, span.base_hertz * span.pitch + span.added_hertz
