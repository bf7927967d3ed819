"""Write a prosody document as SSML, in the spelling and within the ranges of each service."""

import functools
import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args
from xml.sax.saxutils import escape, quoteattr

from intone_models.errors import InputError
from intone_models.text.document import PITCHES, RATES, VOLUMES, Break, Span

DialectName = Literal["w3c", "azure", "google", "polly"]
Marked = Sequence[Span | Break]
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_NAMESPACE = "http://www.w3.org/2001/10/synthesis"
_AZURE_NAMESPACE = "https://www.w3.org/2001/mstts"
_AZURE_VOICES = {
    "fr-FR": "HenriNeural",
    "en-US": "AndrewNeural",
    "en-GB": "RyanNeural",
    "de-DE": "ConradNeural",
    "es-ES": "AlvaroNeural",
    "it-IT": "DiegoNeural",
    "ru-RU": "DmitryNeural",
}


@dataclass(frozen=True)
class Dialect:
    pitch: tuple[float, float] = PITCHES
    rate: tuple[float, float] = RATES
    volume: tuple[float, float] = VOLUMES
    break_seconds: float = 20
    # The limits on one request.
    max_bytes: float = math.inf
    max_characters: float = math.inf
    max_spoken: float = math.inf


DIALECTS: dict[str, Dialect] = {
    "w3c": Dialect(),
    "azure": Dialect(pitch=(0.5, 1.5), rate=(0.5, 2), volume=(0, 2)),
    "google": Dialect(rate=(0.25, 2), volume=(0, 6.3), break_seconds=10, max_bytes=5000),
    "polly": Dialect((0.667, 1.5), (0.25, 2), (0, 1.6), 10, max_characters=6000, max_spoken=3000),
}


def check_xml_text(text: str, what: str = "the text") -> None:
    if match := _NOT_XML.search(text):
        raise InputError(
            f"{what} has U+{ord(match[0]):04X} at character {match.start()}, which XML cannot hold"
        )


def within_range(document: Marked, dialect: str) -> list[Span | Break]:
    """The document with its ratios and breaks clamped to this dialect's ranges."""
    if dialect not in DIALECTS:
        raise InputError(f"unknown dialect {dialect!r}; use {', '.join(get_args(DialectName))}")
    limits = DIALECTS[dialect]
    ranges = {name: getattr(limits, name) for name in ("pitch", "rate", "volume")}

    def clamp(item: Span | Break) -> Span | Break:
        if isinstance(item, Break):
            return Break(min(item.seconds, limits.break_seconds))
        ratios = {k: min(max(getattr(item, k), low), high) for k, (low, high) in ranges.items()}
        return replace(item, **ratios)

    return list(map(clamp, document))


def render(document: Marked, dialect: str, language: str, voice: str | None = None) -> str:
    """The text of the result is exactly that of the spans. Only Azure's names a `voice`."""
    body = "".join(_element(item, dialect == "azure") for item in within_range(document, dialect))
    if dialect in ("google", "polly"):
        return f"<speak>{body}</speak>"
    family, _, region = language.partition("-")
    tag = f"{family}-{(region or family).upper()}"
    root = (
        f'speak version="1.{int(dialect == "w3c")}" xmlns="{_NAMESPACE}" xml:lang={quoteattr(tag)}'
    )
    if dialect == "w3c":
        return f"<{root}>{body}</speak>"
    check_xml_text(voice := voice or f"{tag}-{_AZURE_VOICES[tag]}", "the voice's name")
    # Azure would add pauses of its own to those that the document asks for.
    before, after = (
        f'<mstts:silence type="{side}-exact" value="0ms"/>' for side in ("Leading", "Tailing")
    )
    body = f"<voice name={quoteattr(voice)}>{before}{body}{after}</voice>"
    return f'<{root} xmlns:mstts="{_AZURE_NAMESPACE}">{body}</speak>'


def render_parts(
    document: Marked, dialect: str, language: str, voice: str | None = None
) -> list[str]:
    """As `render`, in as many documents as the service's limit on a request calls for."""
    root, limits = render([], dialect, language, voice), DIALECTS[dialect]
    capacity = limits.max_bytes - len(root.encode()), limits.max_characters - len(root)

    # Each element is written once to be measured, however often the document is halved.
    @functools.cache
    def sizes(item: Span | Break) -> tuple[int, int, int]:
        element = _element(within_range([item], dialect)[0], dialect == "azure")
        return len(element.encode()), len(element), len(item.text) if isinstance(item, Span) else 0

    def parts(part: Marked) -> list[str]:
        totals = map(sum, zip(*map(sizes, part), strict=True))
        if all(map(operator.le, totals, (*capacity, limits.max_spoken))):
            return [render(part, dialect, language, voice)]
        return [rendered for half in _halves(part) for rendered in parts(half)]

    return parts(document)


def _halves(document: Marked) -> tuple[Marked, Marked]:
    """Cut near the middle: at a sentence's end, else at a break, between spans or between words."""
    spans = {i: item for i, item in enumerate(document) if isinstance(item, Span)}
    first, *later = spans
    if not later:
        text = spans[first].text
        at = text.rfind(" ", 0, len(text) // 2) + 1 or len(text) // 2
        before, after = (replace(spans[first], text=half) for half in (text[:at], text[at:]))
        return [*document[:first], before], [after, *document[first + 1 :]]
    ended = {i: spans[j].text.rstrip()[-1:] in ".?!…" for j, i in zip(spans, later, strict=False)}
    merit = {i: 0.25 * ended[i] + 0.25 * (ended[i] or i - 1 not in spans) for i in later}
    cut = min(later, key=lambda i: abs(i / len(document) - 0.5) - merit[i])
    return document[:cut], document[cut:]


def _element(item: Span | Break, is_azure: bool) -> str:
    if isinstance(item, Break):
        return f'<break time="{round(item.seconds * 1000)}ms"/>'
    check_xml_text(item.text)
    # A parser would turn a bare carriage return into a line feed.
    text = escape(item.text, {"\r": "&#13;"})
    if (item.pitch, item.rate, item.volume) == (1, 1, 1):
        return text
    if is_azure:
        rate, volume = _change(item.rate), _change(item.volume)
    else:
        rate = f"{_rounded(100 * item.rate):g}%"
        volume = f"{_rounded(20 * math.log10(item.volume)):+g}dB" if item.volume else "silent"
    # What is neutral is left out, as Polly's neural voices do not support pitch.
    written = {"pitch": _change(item.pitch), "rate": rate, "volume": volume}
    changes = (f'{name}="{value}"' for name, value in written.items() if getattr(item, name) != 1)
    return f"<prosody {' '.join(changes)}>{text}</prosody>"


def _change(ratio: float) -> str:
    return f"{_rounded(100 * (ratio - 1)):+g}%"


def _rounded(value: float) -> float:
    # Adding zero turns -0.0 into 0.0.
    return round(value, 2) + 0.0
