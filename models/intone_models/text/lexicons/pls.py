"""The W3C's Pronunciation Lexicon Specification."""

from collections.abc import Iterator
from typing import NamedTuple

from intone_models.errors import InputError
from intone_models.text.alphabets import to_ipa
from intone_models.text.lexicons.lexicon import Entry
from intone_models.text.ssml.events import Close, Open, malformed, read_events

_MAX_DEPTH = 32


class _Element(NamedTuple):
    name: str
    attributes: dict[str, str]
    text: list[str]


def read_pls(source: str) -> Iterator[Entry]:
    """Of a word's pronunciations, the first preferred one counts, or else the first."""
    opened: list[Open] = []
    children: list[_Element] = []
    ranked: list[tuple[int, Entry]] = []
    for event in read_events(source, _MAX_DEPTH, "PLS"):
        names = [tag.name.rpartition(":")[2] for tag in opened]
        if isinstance(event, Open):
            name = event.name.rpartition(":")[2]
            if not opened and name != "lexicon":
                raise InputError(f"the root must be <lexicon>, not <{event.name[:40]}>")
            if names == ["lexicon", "lexeme"]:
                children.append(_Element(name, event.attributes, []))
            opened.append(event)
        elif isinstance(event, Close):
            if names == ["lexicon", "lexeme"]:
                try:
                    ranked += _lexeme(children, opened[0].attributes)
                except InputError as error:
                    raise malformed(source, opened[1].at, error, "PLS") from None
                children = []
            opened.pop()
        elif names[1:2] == ["lexeme"] and len(names) > 2:
            children[-1].text.append(event.text)
    return (entry for _, entry in sorted(ranked, key=lambda pair: pair[0]))


def _lexeme(children: list[_Element], root: dict[str, str]) -> Iterator[tuple[int, Entry]]:
    """An entry for each grapheme, after 0 if it is preferred and 1 if not."""
    graphemes = [_text(child) for child in children if child.name == "grapheme"]
    spoken = [child for child in children if child.name in ("alias", "phoneme")]
    if not graphemes or not spoken:
        raise InputError("a <lexeme> needs a <grapheme>, and a <phoneme> or an <alias>")
    chosen = min(spoken, key=_rank)
    alias, phonemes = _text(chosen), None
    if chosen.name == "phoneme":
        phonemes = to_ipa(alias, chosen.attributes.get("alphabet") or root.get("alphabet", "ipa"))
    family = root.get("xml:lang", "").lower().replace("_", "-").partition("-")[0] or None
    for grapheme in graphemes:
        entry = Entry(grapheme, None if phonemes else alias, phonemes, family)
        yield _rank(chosen), entry.checked()


def _text(element: _Element) -> str:
    return " ".join("".join(element.text).split())


def _rank(element: _Element) -> int:
    return int(element.attributes.get("prefer") != "true")
