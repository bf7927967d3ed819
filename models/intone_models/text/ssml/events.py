"""XML as a list of events that know their place in the source. No DTD is ever read."""

from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from intone_models.errors import InputError


class Open(NamedTuple):
    name: str
    attributes: dict[str, str]
    at: int


class Close(NamedTuple):
    at: int


class Text(NamedTuple):
    text: str
    at: int


def malformed(source: str, at: int, cause: object, kind: str = "SSML") -> InputError:
    before = source[:at].replace("\r\n", "\n").replace("\r", "\n")
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return InputError(f"invalid {kind} at line {line}, column {column}: {cause}")


def read_events(source: str, max_depth: int, kind: str = "SSML") -> list[Open | Close | Text]:
    """Namespaces are not resolved, so that an undeclared `mstts:` or `amazon:` is no error."""
    # XML allows nothing before its declaration, but a string in a program often starts a line.
    skipped = len(source) - len(source.lstrip().lstrip("\ufeff").lstrip())
    data = source[skipped:].encode(errors="surrogatepass")
    starts_character = np.append(np.frombuffer(data, np.uint8) & 0xC0 != 0x80, True)
    character_at = starts_character.cumsum() - 1 + skipped
    parser = expat.ParserCreate("utf-8")
    events: list[Open | Close | Text] = []
    unclosed: list[str] = []

    def here() -> int:
        return int(character_at[parser.CurrentByteIndex])

    def start(name: str, attributes: dict[str, str]) -> None:
        unclosed.append(name)
        if len(unclosed) > max_depth:
            raise malformed(source, here(), f"tags nest deeper than the limit of {max_depth}", kind)
        events.append(Open(name, attributes, here()))

    def end(name: str) -> None:
        unclosed.pop()
        events.append(Close(here()))

    def refuse_doctype(*_: object) -> None:
        at = source.rfind("<!DOCTYPE", 0, here() + 1)
        raise malformed(source, at, "a DOCTYPE is not allowed; remove it", kind)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: events.append(Text(text, here()))
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        at = int(character_at[parser.ErrorByteIndex])
        raise malformed(source, at, _explain(error, unclosed), kind) from None
    return events


def _explain(error: expat.ExpatError, unclosed: list[str]) -> str:
    cause = expat.ErrorString(error.code)
    if unclosed and cause in (
        expat.errors.XML_ERROR_TAG_MISMATCH,
        expat.errors.XML_ERROR_NO_ELEMENTS,
    ):
        return f"<{unclosed[-1][:40]}> is not closed"
    if cause == expat.errors.XML_ERROR_INVALID_TOKEN:
        return f"{cause}; in text, write & as &amp; and < as &lt;"
    return cause
