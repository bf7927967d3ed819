"""The marks of footnotes and citations, which are not read."""

import bisect
import re
from collections.abc import Sequence

from intone_models.text.normalisation.patterns import Match, follows, precedes
from intone_models.text.traced import Traced

_NUMBERED = r"\[[1-9]\d{0,2}(?:(?:, ?|[-–])\d{1,3}){0,9}\]"
_NAMED = (
    r"\[\^[\w-]{1,40}\]:?|\[(?:citation needed|edit|note \d+|réf\. nécessaire)\]"
    r"|【[^】]{1,60}†[^】]{0,60}】"
)
_VARIABLE = r"(?:\b(?:\w|arr|array|list|items|data|args|argv|row|nums|values)|_\w+|\])"
_BEFORE_A_VALUE = (
    "(?:see|in|press|option|choose|select|and|or|of|to|is|are|was|be|get|gives|returns|range|list|"
    "pages|voir|dans|est)"
)


def drop_marks(text: Traced, code: Sequence[tuple[int, int]]) -> Traced:
    """`code` has the ranges of the source in which brackets are an index, in order."""

    def mark(match: Match) -> str:
        at = text.origins.item(match.end() - 1, 0)
        index = bisect.bisect_right(code, at, key=lambda span: span[0])
        if index and at < code[index - 1][1]:
            return match[0]
        is_numbered = re.fullmatch(rf" ?(?:{_NUMBERED})+", match[0])
        if is_numbered and (match.start() == 0 or not _is_a_citation(match)):
            return match[0]
        return " " * precedes(match, r"\w")

    return text.sub(rf" ?(?:{_NUMBERED}|{_NAMED})+|(?<=[\w.,])[†‡]+", mark)


def _is_a_citation(match: Match) -> bool:
    """Numbers in brackets may also be an index, a list, a range or an answer."""
    if not match[0].startswith(" "):
        return not follows(match, rf"{_VARIABLE}|[=(+*/-]")
    if follows(match, "[.!?]"):
        return True
    ends_a_clause = follows(match, r"[\w)\"”]") and precedes(match, "$|[.,;]")
    return ends_a_clause and not follows(match, rf"(?i:\b{_BEFORE_A_VALUE})")
