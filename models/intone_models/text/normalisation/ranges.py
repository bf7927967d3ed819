"""Ranges and scores, as in "10-15" and "9am–5pm"."""

import re
from functools import partial

from intone_models.text.normalisation.patterns import (
    LETTER,
    Match,
    after,
    before,
    follows,
    precedes,
)
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced

_AMOUNT = r"\d[\d.,:/]*"
# What may stand between the first number and the dash: a unit, "s" or "am".
_SUFFIX = rf"(?:%|°[CF]?| ?{LETTER}{{1,3}}|h\d\d| ?[€$£₽]| ?[apAP]\.[mM]\.?)?"
_FIRST = re.compile(rf"(?<![\w.,:/–-])({_AMOUNT})(?<![.,:])({_SUFFIX})$")
_SECOND = re.compile(rf"[$€£¥]?({_AMOUNT})(?<![.,:])({LETTER}*)(-\d)?")


def rewrite(text: Traced, vocabulary: Vocabulary) -> Traced:
    return text.sub(r"(?: [-–] |[-–—]| –)(?=[$€£¥]?\d)", partial(_range, vocabulary))


def _range(vocabulary: Vocabulary, match: Match) -> str:
    first, second = _FIRST.search(before(match)), _SECOND.match(after(match))
    # Three numbers in a row are a code, and so is "12b-4".
    if not first or not second or second[3]:
        return match[0]
    if first[2].strip().isalpha() and not _has_unit(first[2], second, match):
        return match[0]
    # The rule for money puts the currency after both ends of "$5-10".
    is_price = follows(match, r"[$€£¥₽₹][\d.,]+") and after(match)[0].isdigit()
    if is_price and len(match[0]) == 1 and match[0] != "—":
        return match[0]
    low, high = (re.sub(r"\D", "", end[1]) for end in (first, second))
    is_plain = not first[2] and (first[1] + second[1]).isdigit()
    if is_plain and len(high) > 2 and high[0] == "0":
        return match[0]
    if match[0] == " - " and is_plain and int(low) > int(high):
        is_score = follows(match, r"(?i:won|lost|score\w*|beat\w*)\b[^.]*")
        if not is_score and len(low) != 4 and precedes(match, r"\d+ ?\?"):
            return f" {vocabulary.words['minus']} "
    if match[0] == "—" and is_plain and int(low) > int(high):
        return match[0]
    return f" {vocabulary.words['to']} "


def _has_unit(suffix: str, second: Match, match: Match) -> bool:
    """Whether both ends carry a unit, or the first is a time of day."""
    rest = after(match)[second.end(1) :]
    if suffix.strip().lower() in ("am", "pm", "h") or suffix == "k":
        return True
    if suffix.startswith(" "):
        return bool(re.match(rf"{suffix}\b", rest))
    return bool(second[2]) or after(match)[0] in "$€£¥"
