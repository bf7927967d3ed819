"""Markdown as blocks of text that know their place in the source."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

from intone_models.errors import InputError
from intone_models.text.ssml.reader import SSML_TAGS
from intone_models.text.traced import Traced

MAX_DEPTH = 32
_BREAKING_TAGS = (
    "br|p|div|li|ul|ol|tr|td|th|table|h[1-6]|hr|blockquote|details|summary|pre|center|picture"
)
_TAGS_WITHIN_WORDS = "a|b|i|u|em|strong|span|sub|code|kbd|mark|small|del|ins|font"
_OTHER_TAGS = "img|source|tbody|thead|sup|s|" + "|".join(SSML_TAGS)
_ATTRIBUTE = r"""\s+[\w:-]+=(?:"[^"]*"|'[^']*'|[^\s"'<>]+)"""
_TAG = re.compile(
    rf"(?si)</?(?:({_BREAKING_TAGS})|({_TAGS_WITHIN_WORDS})|{_OTHER_TAGS})"
    rf"(?:{_ATTRIBUTE}|\s+open)*+\s*/?>"
)
# markdown-it looks for the end of a tag from each "<", which would take quadratic time.
_MAX_TAG_CHARACTERS = 1000


class Block(NamedTuple):
    lines: list[Traced]
    # "paragraph", "heading", "item", "row" or "code".
    kind: str
    # The ranges of the source that are code within a line.
    code: list[tuple[int, int]]


def _note_position(state: StateInline, silent: bool) -> bool:
    """A rule that matches nothing. Inline tokens have no position, so it adds tokens that do."""
    if not silent:
        state.push("position", "", 0).meta["at"] = state.pos
    return False


def _known_tag(state: StateInline, silent: bool) -> bool:
    """Only a known tag is markup, so that `List<String>` and `a <b and c> d` stay text."""
    limit = min(state.posMax, state.pos + _MAX_TAG_CHARACTERS)
    if not (tag := _TAG.match(state.src, state.pos, limit)):
        return False
    if not silent and tag[1]:
        state.push("hardbreak", "br", 0)
    elif not silent and not tag[2]:
        # `10<sup>3</sup>` is a power, and the other tags stand between words.
        is_power = tag[0] == "<sup>" and re.match(r"-?\d{1,3}<", state.src[tag.end() :][:5])
        is_ending = "sup>" in tag[0] and not is_power
        token = state.push("text_special", "", 0)
        token.markup, token.content = tag[0], "^" if is_power else "" if is_ending else " "
    state.pos = tag.end()
    return True


class _Parser(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        """No link is followed or shown, so any address will do."""
        return True

    def normalizeLinkText(self, link: str) -> str:
        """An autolink's text must be its source."""
        return link


@functools.cache
def _parser() -> MarkdownIt:
    # Indented text is more often prose than code. Quotes take quadratic time, so the caller blanks
    # their marks. Inline text is parsed later, with its positions.
    parser = _Parser("js-default", {"maxNesting": 2 * MAX_DEPTH + 4})
    parser.disable(["code", "blockquote", "text_join"]).core.ruler.disable("inline")
    parser.inline.ruler2.disable("fragments_join")
    parser.inline.ruler.before("text", "position", _note_position)
    parser.inline.ruler.before("autolink", "known_tag", _known_tag)
    return parser


def read_blocks(source: str) -> Iterator[Block]:
    whole = Traced.of(source)
    lines = [
        whole[slice(*line.span(1))] for line in re.finditer(r"([^\r\n]*)(?:\r\n?|\n|$)", source)
    ]
    references: dict[str, object] = {}
    tokens = _parser().parse(source, references)
    # Beyond its limit markdown-it drops text. A list takes two levels.
    if any(token.level > 2 * MAX_DEPTH + 1 for token in tokens):
        raise InputError(f"lists nest deeper than the limit of {MAX_DEPTH}; turn Markdown off")
    number, items, in_table = Traced.of(""), 0, False
    # Where the last list mark stood, by its line. A line may open several lists.
    taken: dict[int, int] = {}
    for previous, token in zip([None, *tokens], tokens, strict=False):
        first = token.map[0] if token.map else 0
        if token.type in ("list_item_open", "list_item_close"):
            if number:
                yield Block([number], "item", [])
            items += token.nesting
            at = lines[first].text.find(token.info + token.markup, taken.get(first, 0))
            number, taken = lines[first][at : at + len(token.info)], {first: at + 1}
        elif token.type in ("table_open", "table_close"):
            in_table = token.nesting > 0
        elif token.type == "tr_open":
            yield _row(lines[first], references)
        elif token.type == "fence":
            # One word after the fence names the code's language.
            title = _place(token.info.strip(), lines, first) if " " in token.info.strip() else []
            yield Block([number, *title, *_place(token.content, lines, first + 1)], "code", [])
            number = Traced.of("")
        elif token.type == "inline" and not in_table and previous:
            code: list[tuple[int, int]] = []
            content = _joined(_place(token.content, lines, first), "\n")
            read = _inline(content, references, code)
            if number:
                read[0], number = _joined([number, read[0]], ", "), Traced.of("")
            is_heading = previous.type == "heading_open"
            yield Block(read, "heading" if is_heading else "item" if items else "paragraph", code)


def _place(content: str, lines: Sequence[Traced], first: int) -> list[Traced]:
    """Each line of a block's content is the end of a source line, less any closing marks."""
    placed = []
    for text, line in zip(
        content.split("\n"), lines[first : first + content.count("\n") + 1], strict=False
    ):
        at = line.text.rfind(text := text.lstrip(" \t"))
        placed.append(line[at : at + len(text)])
    return placed


def _joined(pieces: Sequence[Traced], separator: str) -> Traced:
    parts: list[Traced] = []
    for piece in filter(None, pieces):
        parts += [parts[-1].followed_by(separator), piece] if parts else [piece]
    return Traced.join(parts)


def _row(line: Traced, references: dict[str, object]) -> Block:
    """Cells are cut here, since markdown-it drops those that the header has no column for."""
    code: list[tuple[int, int]] = []
    cells = (line[slice(*cell.span())] for cell in re.finditer(r"(?:\\\||[^|])+", line.text))
    read = (_joined(_inline(cell, references, code), ", ").collapse_spaces() for cell in cells)
    return Block([_joined([cell for cell in read if cell.text.strip("-–—")], ", ")], "row", code)


def _inline(
    content: Traced, references: dict[str, object], code: list[tuple[int, int]]
) -> list[Traced]:
    """The lines of a block's text. A line that ends in a hard break is followed by an empty one."""
    parser, tokens = _parser(), list[Token]()
    parser.inline.parse(content.text, parser, references, tokens)
    lines: list[list[Traced]] = [[]]
    _collect(tokens, content, 0, lines, code)
    return [Traced.join(pieces) for pieces in lines]


def _collect(
    tokens: Sequence[Token],
    content: Traced,
    offset: int,
    lines: list[list[Traced]],
    code: list[tuple[int, int]],
) -> None:
    at = offset
    for token in tokens:
        if token.type == "position":
            at = offset + token.meta["at"]
        elif token.type in ("softbreak", "hardbreak"):
            lines += [[]] if token.type == "softbreak" else [[], []]
        elif token.type == "image":
            _collect(token.children or [], content, at + len("!["), lines, code)
        elif token.type == "link_open" and token.markup == "autolink":
            at += 1
        elif token.type == "text_special" and token.content != token.markup:
            [source] = content[at : at + len(token.markup)].sources([0, len(token.markup)])
            lines[-1].append(Traced.from_range(token.content, *source))
        elif token.type == "code_inline":
            start = at + len(token.markup)
            # One space of padding is not part of the code.
            written = content.text[start : start + len(token.content)]
            start += written.replace("\n", " ") != token.content
            lines[-1].append(piece := content[start : start + len(token.content)].sub("\n", " "))
            code.append((piece.origins.item(0, 0), piece.origins.item(-1, 1)))
        elif token.type in ("text", "text_special"):
            lines[-1].append(content[at : at + len(token.content)])
            at += len(token.content)
        elif token.nesting and token.type.startswith(("em_", "strong_", "s_")):
            at += len(token.markup)
