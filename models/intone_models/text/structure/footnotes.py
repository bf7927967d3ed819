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
_VARIABLE = r"(?:\b(?:\w|arr|array|list|items|data|args|argv|row|nums)|_\w+|\])"


def drop_marks(text: Traced, code: Sequence[tuple[int, int]]) -> Traced:
    """`code` has the ranges of the source in which brackets are an index, in order."""

    def mark(match: Match) -> str:
        at = text.origins.item(match.end() - 1, 0)
        index = bisect.bisect_right(code, at, key=lambda span: span[0])
        if index and at < code[index - 1][1]:
            return match[0]
        if re.fullmatch(rf" ?(?:{_NUMBERED})+", match[0]):
            is_index = match[0][0] != " " and follows(match, _VARIABLE)
            is_in_a_phrase = (
                match[0][0] == " " and follows(match, r"\w") and precedes(match, r" \w")
            )
            if is_index or match.start() == 0 or (is_in_a_phrase and _is_referred_to(match)):
                return match[0]
        return " " * precedes(match, r"\w")

    return text.sub(rf" ?(?:{_NUMBERED}|{_NAMED})+|(?<=[\w.,])[†‡]+", mark)


def _is_referred_to(match: Match) -> bool:
    return follows(match, r"(?i:\b(?:see|in|press|option|choose|select|and|or|of|is|voir|dans))")
