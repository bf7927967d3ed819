"""Read plain text or Markdown into a prosody document."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from intone_models.text.document import Boundary, Break, Mark, MarkedSpan, Markup, Span
from intone_models.text.structure.footnotes import drop_marks
from intone_models.text.structure.inline_phonemes import InlinePhonemes, find_inline_phonemes
from intone_models.text.structure.lines import join_wrapped
from intone_models.text.traced import Traced

_HAS_STRUCTURE = re.compile(r"[\r\n*_`\[<&\\【†‡]|~~|==|^\s*(?:[^\w\s\"“'(«$]|\d+[.)] )")
# Stands in for characters that Markdown must leave alone.
_MASK = "\ue000"
_NOT_MARKDOWN = re.compile(
    # Products, Windows paths, NUL, the marks of footnotes, and a call such as `f[i](2)`.
    r"(?m)(?<=\d)\*\*?(?=\d)|(?<=\b\w)\*(?=\w\b)|\b[A-Z]:\\[\w.\\-]*|\0|\[(?=\^)"
    r"|(?<=\w)\[(?=\w{1,3}\]\(\w{1,9}\))"
    # What looks like a link's definition, but has no address: `[Total]: $3.50`.
    r"|\[(?=[^\[\]\n]{1,200}\]:(?!\s*<?(?:\w{2,8}:\S|www\.|[#./]\S|\S{1,200}\.[a-z]{2,4}\b)))"
)
# The marks of a quote, but not `>5`; and comments, which may span paragraphs.
_BLANKED = re.compile(r"(?m)^(?:[ \t]*>(?![\d=]))+|<!--(?s:(?:(?!<!--).){0,5000}?)-->")
_CHECKBOX = r"^\[[ xX]\] "


def read_text(source: str, style: Span, markdown: bool) -> Markup:
    """`style` has the ratios for all of it. Without `markdown`, only inline phonemes are read."""
    inline = list(find_inline_phonemes(source)) if "[" in source else []
    has_structure = markdown and _HAS_STRUCTURE.search(source)
    if not has_structure and not inline:
        return Markup([replace(style, text=source)])
    warnings: list[str] = []
    parts = _parts(source, inline, warnings) if has_structure else [(Traced.of(source), False)]
    document: list[Span | Boundary] = []
    pieces: list[Traced] = []
    starts = np.array([found.whole.start for found in inline], int)
    for text, opens_paragraph in parts:
        if pieces:
            # A blank line ends a sentence. A line that ends in a mark already has its pause.
            last = pieces[-1].text[-1:]
            leads_on = last in (":", ";") or (last == "," and not opens_paragraph)
            pieces.append(pieces[-1].followed_by(" " if leads_on else "\n\n"))
            document.append(replace(style, text=pieces[-1].text))
            document += [Boundary(paragraph=True)] * (opens_paragraph and not leads_on)
        for piece, phonemes in _split_at_phonemes(text, source, inline, starts):
            pieces.append(piece)
            document.append(MarkedSpan(**vars(style) | {"text": piece.text}, phonemes=phonemes))
    origins = Traced.join(pieces).origins
    return Markup(document, origins, warnings=tuple(dict.fromkeys(warnings)), source=source)


def _parts(
    source: str, inline: Sequence[InlinePhonemes], warnings: list[str]
) -> Iterator[tuple[Traced, bool]]:
    """Each stretch of text that ends in a pause, and whether a paragraph's pause precedes it."""
    from intone_models.text.structure.markdown import read_blocks

    blanked = _BLANKED.sub(lambda match: re.sub(r"[^\r\n]", " ", match[0]), source)
    masked = list(_NOT_MARKDOWN.sub(lambda match: _MASK * len(match[0]), blanked))
    # One number with a dot is no list, and may be a German ordinal.
    if len(items := list(re.finditer(r"(?m)^[ \t]*\d{1,9}(\.) ", source))) == 1:
        masked[items[0].start(1)] = _MASK
    if re.search(r"~~[^\s~][^~]{0,500}~~", source):
        warnings.append("text that is struck out was read like the rest")
    for found in inline:
        masked[found.whole] = _MASK * (found.whole.stop - found.whole.start)
    previous = ""
    for block in read_blocks("".join(masked)):
        opens_paragraph = block.kind not in ("item", "row") or block.kind != previous
        lines = [_unmasked(line, source) for line in block.lines]
        if block.kind == "item" and lines and re.match(r"\[[xX]\] ", lines[0].text):
            warnings.append("the ticks of a task list were not read")
        if block.kind != "code":
            lines = [_without_marks(line, block.code) for line in lines]
        for part in lines if block.kind == "code" else join_wrapped(lines):
            if part.text.strip():
                yield part, opens_paragraph
                opens_paragraph = False
        previous = block.kind


def _unmasked(line: Traced, source: str) -> Traced:
    restored = re.sub(_MASK, lambda match: source[line.origins.item(match.start(), 0)], line.text)
    return Traced(restored, line.origins)


def _without_marks(line: Traced, code: Sequence[tuple[int, int]]) -> Traced:
    line = drop_marks(line.sub(_CHECKBOX, ""), code)
    # CommonMark does not close emphasis in `**Note:**text`, but its writer meant to.
    if not code:
        line = line.sub(r"\*\*(?=\w[^*]{0,200}[:.!?]\*\*\w)|(?<=\w[:.!?])\*\*(?=\w)", " ")
    if highlights := list(re.finditer(r"(?<![\w=])==(?=\S)[^=]{1,500}(?<=\S)==(?!=)", line.text)):
        edges = {edge for found in highlights for edge in (found.start(), found.end() - 2)}
        line = line.sub("==", lambda match: "" if match.start() in edges else match[0])
    return line


def _split_at_phonemes(
    text: Traced, source: str, inline: Sequence[InlinePhonemes], starts: np.ndarray
) -> Iterator[tuple[Traced, str | None]]:
    places, done = text.origins[:, 0], 0
    first, stop = np.searchsorted(starts, [places[0], places[-1] + 1]) if text else (0, 0)
    for found in inline[first:stop]:
        start, end = np.searchsorted(places, [found.whole.start, found.whole.stop])
        # One that lay in a link's address or a comment is gone.
        if start < end:
            yield from [(text[done:start], None)] * int(done < start)
            yield Traced.of(source[found.word], found.word.start), found.phonemes
            done = end
    if done < len(text):
        yield text[done:], None


def with_prosody(markup: Markup, marked: Sequence[Span | Break]) -> Markup:
    """Give a document the ratios and breaks that were predicted for the text of its spans."""
    ends, styles, breaks = [0], [], dict[int, list[Break]]()
    for item in marked:
        if isinstance(item, Break):
            breaks.setdefault(ends[-1], []).append(item)
        else:
            ends.append(ends[-1] + len(item.text))
            styles.append(item)
    document: list[str | Span | Break | Mark | Boundary] = []
    at = index = 0
    for part in markup.document:
        if not isinstance(part, Span):
            document.append(part)
            continue
        start, end = at, at + len(part.text)
        while at < end:
            while ends[index + 1] <= at:
                index += 1
            is_whole = isinstance(part, MarkedSpan) and part.phonemes
            stop = end if is_whole else min(end, ends[index + 1])
            ratios = vars(styles[index]) | {"text": part.text[at - start : stop - start]}
            document += [*breaks.pop(at, []), replace(part, **ratios)]
            at = stop
    return replace(markup, document=[*document, *breaks.get(at, [])])
