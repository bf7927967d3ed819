"""Read SSML into a prosody document."""

import re
from dataclasses import dataclass, replace
from typing import Any

from intone_models.errors import InputError
from intone_models.text.alphabets import to_ipa
from intone_models.text.document import (
    PITCHES,
    RATES,
    VOLUMES,
    Boundary,
    Break,
    Mark,
    MarkedSpan,
    Markup,
    SayAs,
    Span,
)
from intone_models.text.ipa import normalise_ipa
from intone_models.text.ssml import values
from intone_models.text.ssml.events import Close, Open, Text, malformed, read_events
from intone_models.text.traced import Traced

MAX_DEPTH = 32
_ROOT = re.compile(
    r"[\s\ufeff]*+(?><!--.*?-->\s*)*+<(?:\?xml|!DOCTYPE|speak)(?![\w-])", re.I | re.S
)
_ATTRIBUTES = {
    "speak": {"version"},
    "p": set(),
    "s": set(),
    "lang": set(),
    "voice": {"name", "language", "languages"},
    "break": {"time", "strength"},
    "mark": {"name"},
    "bookmark": {"mark"},
    "prosody": {"pitch", "rate", "volume"},
    "emphasis": {"level"},
    "say-as": {"interpret-as", "format", "detail"},
    "sub": {"alias"},
    "phoneme": {"alphabet", "ph"},
    "w": {"role"},
    "token": {"role"},
}
# Their text describes something, and is never spoken.
_UNSPOKEN = ("desc", "meta", "metadata", "lexeme", "annotation", "annotation-xml")
# These are not supported, but their text is a sentence of its own.
_TURNS = ("media", "mstts:turn")
# MathML's layout, as the sign that stands before an element's first or second child.
_MATHS = {("msup", 1): "^", ("mfrac", 1): " ÷ ", ("msqrt", 0): " √ "}
# HTML has the others too.
SSML_TAGS = sorted(_ATTRIBUTES.keys() - {"p", "s", "sub", "mark"})
# Those that make sense within plain text.
INLINE_ELEMENTS = ("break", "emphasis", "lang", "phoneme", "prosody", "say-as", "voice")
_STRAY_TAG = re.compile(
    rf"</(?:{'|'.join(SSML_TAGS)})>|<sub alias=|<(?:break|mark|bookmark)\b[^<>]*/>"
)


def is_ssml(text: str) -> bool:
    return bool(_ROOT.match(text))


def has_stray_tags(text: str) -> bool:
    return bool(_STRAY_TAG.search(text))


def read_ssml(text: str, pitch: float, volume: float, max_depth: int) -> Markup:
    """The ratios apply to all of it."""
    return _Reader(text, _Context(values.Pitch(pitch), 1.0, volume)).read(max_depth)


@dataclass(frozen=True)
class _Context:
    """What the open elements say of the text within them."""

    pitch: values.Pitch
    rate: float
    volume: float
    voice: str | None = None
    language: str | None = None


class _Reader:
    def __init__(self, source: str, default: _Context) -> None:
        self.source, self.default = source, default
        self.open: list[tuple[Open, _Context]] = []
        self.document: list[Span | Break | Mark | Boundary] = []
        self.origins: list[Traced] = []
        self.pending: list[Traced] = []
        # The depth of an element whose text is spoken as something else, and what that is.
        self.replacing: tuple[int, dict[str, Any]] | None = None
        # How many children each open element has had so far.
        self.children: list[int] = []
        self.language: str | None = None
        self.warnings: dict[str, None] = {}

    def read(self, max_depth: int) -> Markup:
        for event in read_events(self.source, max_depth):
            try:
                match event:
                    case Open():
                        self._enter(event)
                    case Close():
                        self._leave(event.at)
                    case Text() if not any(tag.name in _UNSPOKEN for tag, _ in self.open):
                        self.pending.append(self._traced(event))
            except InputError as error:
                raise malformed(self.source, event.at, error) from None
        origins = Traced.join(self.origins).origins
        return Markup(self.document, origins, self.language, tuple(self.warnings))

    def _traced(self, event: Text) -> Traced:
        # The layout of XML means nothing, whereas a blank line in plain text ends a sentence.
        text = re.sub(r"[\t\r\n]", " ", event.text)
        if self.open[-1][0].name == "mo" and text.strip() in ("-", "−"):
            return Traced.from_range(" − ", event.at, event.at + len(text))
        # Expat gives each reference, such as `&amp;`, as an event of its own.
        if len(text) == 1 and self.source[event.at] == "&":
            end = self.source.find(";", event.at, event.at + 12) + 1
            return Traced.from_range(text, event.at, max(end, event.at + 1))
        return Traced.of(text, event.at)

    def _enter(self, tag: Open) -> None:
        if not self.open and tag.name != "speak":
            raise InputError(f"the root must be <speak>, not <{tag.name[:40]}>")
        context = self.open[-1][1] if self.open else self.default
        is_unspoken = any(outer.name in _UNSPOKEN for outer, _ in [*self.open, (tag, context)])
        if is_unspoken or (tag.name == "mstts:silence" and _asks_for_no_padding(tag)):
            pass
        elif any(outer.name == "math" for outer, _ in self.open):
            sign = _MATHS.get((self.open[-1][0].name, self.children[-1]), " ")
            self.pending.append(Traced.from_range(sign, tag.at, tag.at))
        elif tag.name not in _ATTRIBUTES:
            self._warn(f"<{tag.name[:40]}> is not supported, and only its text was spoken")
            self._separate(tag, tag.at)
        elif self.replacing:
            self._warn(f"<{tag.name}> was ignored inside <{self.open[self.replacing[0]][0].name}>")
        else:
            self._flush()
            for name in sorted(tag.attributes.keys() - _ATTRIBUTES[tag.name] - {"xml:lang"}):
                if not name.startswith(("xml", "xsi:")):
                    self._warn(f"the attribute {name[:40]} of <{tag.name}> is not supported")
            context = self._apply(tag, context)
        self.open.append((tag, context))
        self.children[-1:] = [*(count + 1 for count in self.children[-1:]), 0]

    def _separate(self, tag: Open, at: int) -> None:
        if tag.name in _TURNS and not self.replacing:
            self._flush()
            self.document.append(Boundary())
        elif tag.name in ("audio", "math", "amazon:breath"):
            self.pending.append(Traced.from_range(" ", at, at))

    def _apply(self, tag: Open, context: _Context) -> _Context:
        attributes, language = tag.attributes, tag.attributes.get("xml:lang")
        match tag.name:
            case "speak" if not self.open:
                self.language = language
                return context
            case "p" | "s":
                self.document.append(Boundary(tag.name == "p"))
            case "break":
                seconds = values.read_break(
                    attributes.get("time"), attributes.get("strength", "medium")
                )
                self.document.append(Break(seconds))
            case "mark" | "bookmark":
                self.document.append(Mark(_required_attribute(tag, *_ATTRIBUTES[tag.name])))
            case "lang":
                language = _required_attribute(tag, "xml:lang")
            case "voice":
                language = language or attributes.get("language") or attributes.get("languages")
                if voice := attributes.get("name") or language:
                    return replace(context, voice=voice, language=language)
            case "prosody" | "emphasis":
                context = self._within_range(self._prosody(tag, context))
            case "sub" | "say-as" | "phoneme" | "w" | "token":
                if spoken := self._replacement(tag):
                    self.replacing = len(self.open), spoken
        return replace(context, language=language or context.language)

    def _prosody(self, tag: Open, enclosing: _Context) -> _Context:
        if tag.name == "emphasis":
            pitch, rate, volume = values.read_emphasis(tag.attributes.get("level", "moderate"))
            louder = replace(enclosing, volume=enclosing.volume * volume)
            return replace(louder, pitch=enclosing.pitch.times(pitch), rate=enclosing.rate * rate)
        readers: dict[str, Any] = {
            "pitch": values.read_pitch,
            "rate": values.read_rate,
            "volume": values.read_volume,
        }
        changed = {
            name: read(tag.attributes[name], getattr(enclosing, name), getattr(self.default, name))
            for name, read in readers.items()
            if name in tag.attributes
        }
        return replace(enclosing, **changed)

    def _within_range(self, context: _Context) -> _Context:
        def clamp(name: str, ratio: float, limits: tuple[float, float]) -> float:
            if not limits[0] <= ratio <= limits[1]:
                self._warn(f"a {name} was held within {limits[0]:g} to {limits[1]:g} times its own")
            return min(max(ratio, limits[0]), limits[1])

        return replace(
            context,
            pitch=context.pitch._replace(ratio=clamp("pitch", context.pitch.ratio, PITCHES)),
            rate=clamp("rate", context.rate, RATES),
            volume=clamp("volume", context.volume, VOLUMES),
        )

    def _replacement(self, tag: Open) -> dict[str, Any]:
        if tag.name == "sub":
            return {"alias": _required_attribute(tag, "alias")}
        if tag.name == "say-as":
            kind = _required_attribute(tag, "interpret-as")
            parts = (kind, *(tag.attributes.get(name, "") for name in ("format", "detail")))
            return {"say_as": SayAs(*(part.strip().lower() for part in parts))}
        if tag.name != "phoneme":
            role = tag.attributes.get("role", "").rpartition(":")[2].strip().lower()
            return {"say_as": SayAs("role", role)} if role else {}
        phonemes, alphabet = _required_attribute(tag, "ph"), tag.attributes.get("alphabet", "ipa")
        if alphabet.strip().lower() == "ipa":
            return {"phonemes": normalise_ipa(phonemes)}
        try:
            return {"phonemes": to_ipa(phonemes, alphabet)}
        except InputError as error:
            self._warn(f"{error}, so the text was spoken")
            return {}

    def _leave(self, at: int) -> None:
        tag = self.open[-1][0]
        if self.replacing and self.replacing[0] == len(self.open) - 1:
            written = Traced.join(self.pending).collapse_spaces()
            spoken = self.replacing[1]
            stand_in = spoken.get("alias") or spoken.get("phonemes", "")
            self.pending = [written or Traced.from_range(stand_in, tag.at, at)]
            self._flush(**spoken)
            self.replacing = None
        elif tag.name in _ATTRIBUTES and not self.replacing:
            self._flush()
            if tag.name in ("p", "s"):
                self.document.append(Boundary(tag.name == "p"))
        else:
            self._separate(tag, at)
        self.open.pop()
        self.children.pop()

    def _flush(self, **spoken: Any) -> None:
        """End the span that is being read."""
        if not self.pending:
            return
        written, self.pending = Traced.join(self.pending), []
        if written:
            context = self.open[-1][1]
            pitch, base_hertz, added_hertz = context.pitch
            span = MarkedSpan(
                written.text, pitch, context.rate, context.volume, base_hertz, added_hertz
            )
            speaker = {"voice": context.voice, "language": context.language}
            self.document.append(replace(span, **speaker | spoken))
            self.origins.append(written)

    def _warn(self, message: str) -> None:
        self.warnings[message] = None


def _asks_for_no_padding(tag: Open) -> bool:
    """Azure puts silence around a text unless it is told not to. Intone never does."""
    kind, value = (tag.attributes.get(name, "").strip().lower() for name in ("type", "value"))
    return kind.startswith(("leading", "tailing", "trailing")) and value in ("0", "0ms", "0s")


def _required_attribute(tag: Open, attribute: str) -> str:
    if attribute not in tag.attributes:
        raise InputError(f"<{tag.name}> needs the attribute {attribute}")
    return tag.attributes[attribute]
