"""English telephone numbers, and other numbers that name something and count nothing."""

import re

from intone_models.text.normalisation.english.numbers import digits, in_pairs
from intone_models.text.normalisation.patterns import (
    ALONE,
    END,
    Match,
    any_of,
    follows,
    precedes,
    table,
)
from intone_models.text.normalisation.signs import is_signed_amount
from intone_models.text.traced import Traced

_IDIOMS = table("""
    24/7=twenty four seven, 9/11=nine eleven, 50/50|50-50=fifty fifty, 20/20=twenty twenty,
    401(k)|401k|401K=four oh one K, 403(b)=four oh three B, 501(c)(3)=five oh one C three,
    1080p=ten eighty P, 720p=seven twenty P, 1440p=fourteen forty P, 7-11=seven eleven
""")
_LINK = r"(?: (?:number|no\.|is|was|are))*:? ?#?"
_BEFORE_DIGITS = any_of(
    """code zip pin otp passcode password id account tracking serial confirmation reference order
    extension cvv phone telephone fax call dial text isbn invoice ticket"""
)
_BEFORE_DIGITS = f"(?:{_BEFORE_DIGITS}|end(?:ing|s) (?:in|with))"
_BEFORE_PAIRS = any_of("room flight suite apartment route highway interstate error boeing box unit")
_PLURAL = (
    r" (?!is\b|was\b|has\b|as\b|expires|leaves|departs|arrives|ships|means)[a-z]+s\b| people| of\b"
)
_TELEPHONES = (
    # International, and North American.
    r"\+\d{1,3}(?:[ .-]?\(\d{1,4}\))?(?:[ .-]?\d{1,4}){2,6}",
    r"(?:1[ .-]?)?(?:\(\d{3}\)[ -]?|\d{3}[ .-])\d{3}[ .-]\d{4}(?:-\d{1,4})?",
    # British, and the numbers of cards.
    r"0\d{2,4} \d{3,4} ?\d{3,4}",
    r"\d{4}(?: \d{4}){3}",
    # Three or more groups, as in a social security number or an ISBN.
    r"\d{1,12}(?:-\d{1,12}){2,8}",
    r"\d{3}-\d{4}",
    r"1-8\d\d(?:-[A-Z\d]{1,8}){1,3}",
)


def telephone_numbers(text: Traced) -> Traced:
    text = text.sub(rf"{ALONE}(?<!\w[-/$]){any_of(_IDIOMS)}{END}(?![-/]\d)", _idiom)
    text = text.sub(rf"{ALONE}(?<!\w-)(?:{'|'.join(_TELEPHONES)}){END}(?!-\w)", _telephone)
    return text.sub(r"(?<=[a-z]) x(?=\d{2,5}\b)", _extension)


def _extension(match: Match) -> str:
    is_extension = follows(match, r"(?: (?:oh|one|two|three|four|five|six|seven|eight|nine)){3}")
    return ", extension " if is_extension else match[0]


def _idiom(match: Match) -> str:
    is_quantity = match[0] == "7-11" and not follows(match, r"\b(?:the|a|at) ")
    return match[0] if is_quantity or follows(match, r"\$") else _IDIOMS[match[0]]


def _telephone(match: Match) -> str:
    groups = re.findall(r"\d+|[A-Z]+", match[0])
    sizes = [len(group) for group in groups]
    is_date = len(sizes) == 3 and sizes[1] <= 2 and sorted(sizes)[1] <= 2
    is_range = sizes == [3, 4] and groups[0][-1] == groups[1][-1] == "0" and groups[1][0] != "0"
    is_years = sizes == [4] * 4 and all("1800" < group < "2100" for group in groups)
    # As in "Otto (912-1002)".
    is_range |= sizes == [3, 4] and match[0][3] == "-" and 0 < int(groups[1]) - int(groups[0]) < 150
    if (
        is_signed_amount(match[0])
        or is_date
        or is_years
        or sum(sizes) < 7
        or (is_range and not follows(match, r"(?i:call) "))
    ):
        return match[0]
    if sizes == [3, 4] and (precedes(match, _PLURAL) or follows(match, r"(?i:pages|pp\.|from) ")):
        return match[0]
    return "plus " * match[0].startswith("+") + ", ".join(map(_group, groups))


def _group(group: str) -> str:
    if not group.isdigit():
        return group
    return in_pairs(group) if group in ("800", "900") else digits(group, "oh")


def rewrite(text: Traced) -> Traced:
    text = text.sub(r"(?<=[Ff]light [A-Z]{2})(?=\d)", " ")
    text = text.sub(rf"{ALONE}\d{{3,40}}(?:-\d{{3,6}})?{END}(?![%:/])", _labelled)
    return text.sub(r"(?<!\w)#[\dA-Fa-f]{6}\b|\b0x[\dA-Fa-f]{1,16}\b", _hexadecimal)


def _labelled(match: Match) -> str:
    written = match[0]
    if precedes(match, _PLURAL) and not follows(match, r"(?:[Ff]light|Room|Route)(?: [A-Z]{2})? "):
        return written
    if follows(match, rf"(?i:\b{_BEFORE_DIGITS}{_LINK})") or (
        len(written) > 4 and follows(match, r"#|(?i:\bnumber(?: is)?:?) ")
    ):
        is_quantity = follows(match, r"(?i:order|account is|ticket is) ") and len(written) < 5
        is_year = follows(match, "(?:ending|ends) in ") and re.fullmatch(r"(19|20)\d\d", written)
        if is_quantity or (is_year and not follows(match, r"(?i:card|account|number)\b[^.]*")):
            return written
        return ", ".join(digits(group, "oh") for group in written.split("-"))
    if written in ("911", "999", "411") and not follows(match, r"[$€£]|\d "):
        is_number = precedes(match, " (?:call|operator|dispatch)") or follows(
            match, r"(?i:call|dial)\w* "
        )
        return digits(written) if is_number else written
    is_short = written.isdigit() and len(written) <= 4 and written[0] != "0"
    if is_short and (
        follows(match, rf"(?i:\b{_BEFORE_PAIRS}) #?|\b(?:I-|HTTP |[RG]TX |[Ff]light [A-Z]{{2}} ?)")
        or precedes(match, " (?:error|Not Found)")
    ):
        return " " * follows(match, r"\w") + in_pairs(written)
    return written


def _hexadecimal(match: Match) -> str:
    if match[0][1:].isdigit() or match[0][1:].isalpha():
        return match[0]
    characters = match[0].upper().replace("#", "")
    words = " ".join(digits(c) if c.isdigit() else c for c in characters)
    return "hash " * match[0].startswith("#") + words
