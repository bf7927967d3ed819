"""Divide an instruction into the sentences that the reader classifies one by one."""

import re
from collections.abc import Iterator

_LINE_END = re.compile(r"\r\n|[\n\r\u2028\u2029]|\\n")
_SENTENCE_END = re.compile(r"(?<=[^\W\d]{2}[.!?])\s+|(?<=\s[!?])\s+")
_BULLET = re.compile(r"([-*•–]|\d+[.)]) ")
_LABEL = re.compile(r"[^:.!?]{1,40}:")
# The reader takes little notice of a label, so one that forbids becomes the sentence's verb.
_FORBIDS = re.compile(r"^(?:things to |what to )?(avoid|évitez?|don['’]t|do not|never) ?:", re.I)
_TO_AVOID = re.compile(r"^(?:[àa] )?éviter ?:", re.I)
# An editor breaks no shorter line to fit a width.
_WRAPPED_CHARACTERS = 40


def split_sentences(instruction: str) -> list[str]:
    parts = (part for line in _with_headings(instruction) for part in _SENTENCE_END.split(line))
    parts = (_FORBIDS.sub(r"\1", _TO_AVOID.sub("Évitez", part)) for part in parts)
    parts = (part.capitalize() if part.isupper() else part for part in parts)
    return list(dict.fromkeys(part for part in parts if any(map(str.isalnum, part))))


def _unwrapped(instruction: str) -> list[str]:
    lines: list[str] = []
    for line in (" ".join(line.split()) for line in _LINE_END.split(instruction)):
        is_open = lines and len(lines[-1]) >= _WRAPPED_CHARACTERS and lines[-1][-1] not in ".!?:"
        if is_open and line[:1].islower() and not _LABEL.match(line):
            lines[-1] += f" {line}"
        else:
            lines.append(line)
    return lines


def _with_headings(instruction: str) -> Iterator[str]:
    """A line such as `Avoid:` or `Pitch:` belongs to each line below it, up to a gap or a label."""
    heading, is_used = "", False
    for line in _unwrapped(instruction):
        item = line[bullet.end() :] if (bullet := _BULLET.match(line)) else line
        if (bare := item.strip("#*_ ")).endswith(":"):
            heading, is_used = bare, False
        elif _LABEL.match(item) or (not line and is_used):
            heading = ""
            yield line
        elif line:
            is_used = True
            yield f"{heading} {item}" if heading else line
