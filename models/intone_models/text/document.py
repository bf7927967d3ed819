"""The prosody document: text in spans, with breaks between them. Nothing here needs torch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from intone_models.errors import InputError

if TYPE_CHECKING:
    import numpy as np

PITCHES, RATES, VOLUMES = (0.5, 2.0), (0.25, 4.0), (0.0, 10.0)
BREAK_SECONDS = (0.0, 20.0)
MAX_CHARACTERS = 100_000


def check_range(name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise InputError(f"the {name} must be between {limits[0]} and {limits[1]}, got {value}")


def check_length(characters: int, limit: int = MAX_CHARACTERS) -> None:
    if characters > limit:
        raise InputError(f"the text is too long: the limit is {limit:,} characters")


@dataclass(frozen=True)
class Span:
    """Text, and ratios to the pitch (Hz), rate and volume (amplitude) that the voice would use."""

    text: str
    pitch: float = 1.0
    rate: float = 1.0
    volume: float = 1.0

    def __post_init__(self) -> None:
        check_range("pitch ratio", self.pitch, PITCHES)
        check_range("rate ratio", self.rate, RATES)
        check_range("volume ratio", self.volume, VOLUMES)


@dataclass(frozen=True)
class Break:
    """A silence of this length, in place of any pause that the voice would make there."""

    seconds: float

    def __post_init__(self) -> None:
        check_range("break's seconds", self.seconds, BREAK_SECONDS)


class SayAs(NamedTuple):
    kind: str
    format: str = ""
    detail: str = ""


@dataclass(frozen=True)
class MarkedSpan(Span):
    """A span with the attributes that only SSML can set."""

    # The target pitch is `pitch` × (`base_hertz`, or else the voice's own) + `added_hertz`.
    base_hertz: float | None = None
    added_hertz: float = 0.0
    # A voice's name, or a language whose voice is wanted.
    voice: str | None = None
    language: str | None = None
    # At most one of these says what is spoken in place of the text.
    alias: str | None = None
    phonemes: str | None = None
    say_as: SayAs | None = None


@dataclass(frozen=True)
class Mark:
    """A named position in the text, whose time in the audio is reported."""

    name: str


@dataclass(frozen=True)
class Boundary:
    """The end of a sentence, whatever the punctuation says."""

    paragraph: bool = False


Document = Sequence[str | Span | Break | Mark | Boundary]


@dataclass(frozen=True, eq=False)
class Markup:
    """A document, and what is known of the input that it was read from."""

    document: Document
    # [characters, 2]: where each character of the spans stood in the input, if it had markup.
    origins: "np.ndarray | None" = None
    language: str | None = None
    warnings: tuple[str, ...] = ()
    # The input, if it was Markdown or had inline phonemes.
    source: str | None = None

    @property
    def spans(self) -> Iterator[str | Span]:
        return (item for item in self.document if isinstance(item, str | Span))

    @property
    def break_seconds(self) -> float:
        return sum(item.seconds for item in self.document if isinstance(item, Break))

    @property
    def characters(self) -> int:
        """The length of what is to be spoken. SSML's tags and indentation do not count."""
        if self.source is not None:
            return len(self.source)
        text = "".join(map(_spoken, self.spans))
        return len(text if self.origins is None else " ".join(text.split()))


def _spoken(span: str | Span) -> str:
    if isinstance(span, MarkedSpan):
        return max(span.text, span.alias or "", span.phonemes or "", key=len)
    return span if isinstance(span, str) else span.text
