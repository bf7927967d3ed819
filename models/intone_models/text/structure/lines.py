"""Which line breaks within a paragraph are pauses, and which only wrap the text."""

import re
from collections.abc import Iterator, Sequence

from intone_models.text.traced import Traced

_BULLET = re.compile(r"^\s*(?:[•◦▪‣⁃●○■□►▶➤✓✔☐·]\s*|[–—] )")
# A line of prose that is wrapped has at least this many characters.
_MIN_WRAPPED = 40
_UNFINISHED = re.compile(
    r"(?:[,;(]|\b(?:a|an|the|of|to|in|on|at|for|with|by|from|and|or|but|that|is|are|was|were|my|"
    r"le|la|les|de|du|des|une?|et|à|en|dans|pour|и|в|на|с|к|der|die|das|und|el|y|il|di|"
    r"(?:Mr|Mrs|Ms|Dr|St|M|Mme)\.?))$"
)
# A hyphen after these belongs to the word, even at the end of a line.
_COMPOUND = re.compile(
    r"(?i)(?:\b(?:well|self|half|non|high|low|long|short|full|twenty|thirty|forty|fifty|sixty|"
    r"seventy|eighty|ninety|peut|celui|vingt|dix|кто|что|из)|\w-\w+)-$"
)


def join_wrapped(lines: Sequence[Traced]) -> Iterator[Traced]:
    """Yields the parts that each end in a pause. An empty line forces one."""
    stripped = [line.collapse_spaces() for line in lines]
    width = max(map(len, stripped), default=0)
    is_list = len(lines) > 2 and all(
        line.text.count(" ") < 3 and not re.search("[.!?,]", line.text) for line in stripped
    )
    parts: list[Traced] = []
    for line, following in zip(stripped, [*stripped[1:], Traced.of("")], strict=True):
        parts.append(bare := line.sub(_BULLET, ""))
        if bare and following and re.search(r"\w[-‐\xad]$", bare.text[-2:]):
            parts[-1:] = _hyphenated(bare, following.text)
        elif bare and following and _is_wrapped(bare.text, following.text, width, is_list):
            parts.append(bare.followed_by(" "))
        else:
            yield Traced.join(parts)
            parts = []


def _hyphenated(line: Traced, following: str) -> list[Traced]:
    """The line without its last hyphen, unless that belongs to the words."""
    if re.match(r"(?:and|or|to|et|ou|und|oder) ", following):
        return [line, line.followed_by(" ")]
    is_compound = _COMPOUND.search(line.text[-40:]) or re.match(r"\w+-\w", following[:40])
    is_split = following[0].islower() and line.text[-2].isalpha() and not is_compound
    return [line[:-1] if is_split else line]


def _is_wrapped(line: str, following: str, width: int, is_list: bool) -> bool:
    if _BULLET.match(following):
        return False
    if _UNFINISHED.search(line[-12:]) or (following[0].islower() and not is_list):
        return True
    # "Name: value" lines are a list, however long they are.
    if re.match(r"[\w ]{1,20}: ", following):
        return False
    next_word = following.partition(" ")[0]
    return width >= _MIN_WRAPPED and len(line) + len(next_word) >= 0.85 * width
