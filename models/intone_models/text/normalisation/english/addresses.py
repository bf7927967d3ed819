"""Postal addresses in English."""

import re

from intone_models.text.normalisation.english.numbers import digits, in_pairs
from intone_models.text.normalisation.patterns import (
    ALONE,
    SENTENCE_START,
    Match,
    any_of,
    follows,
    full_stop,
    precedes,
    table,
)
from intone_models.text.traced import Traced

_STREETS = table("""
    St=Street, Ave|Av=Avenue, Rd=Road, Blvd=Boulevard, Dr=Drive, Ln=Lane, Ct=Court, Pl=Place,
    Sq=Square, Ter=Terrace, Cir=Circle, Pkwy=Parkway, Hwy=Highway, Expy=Expressway, Fwy=Freeway,
    Trl=Trail, Cres=Crescent
""")
_DIRECTIONS = table("""
    N=North, S=South, E=East, W=West, NE=Northeast, NW=Northwest, SE=Southeast, SW=Southwest
""")
_STATES = table("""
    AL=Alabama, AK=Alaska, AZ=Arizona, AR=Arkansas, CA=California, CO=Colorado, CT=Connecticut,
    DE=Delaware, FL=Florida, GA=Georgia, HI=Hawaii, ID=Idaho, IL=Illinois, IN=Indiana, IA=Iowa,
    KS=Kansas, KY=Kentucky, LA=Louisiana, ME=Maine, MD=Maryland, MA=Massachusetts, MI=Michigan,
    MN=Minnesota, MS=Mississippi, MO=Missouri, MT=Montana, NE=Nebraska, NV=Nevada, NM=New Mexico,
    NH=New Hampshire, NJ=New Jersey, NY=New York, NC=North Carolina, ND=North Dakota, OH=Ohio,
    OK=Oklahoma, OR=Oregon, PA=Pennsylvania, RI=Rhode Island, SC=South Carolina, SD=South Dakota,
    TN=Tennessee, TX=Texas, UT=Utah, VT=Vermont, VA=Virginia, WA=Washington, WV=West Virginia,
    WI=Wisconsin, WY=Wyoming, DC=D C
""")
# After a name and a comma these are more often words or degrees, so they need more evidence.
_AMBIGUOUS_STATES = {"OK", "HI", "ID", "IN", "ME", "OH", "MD", "MA", "MS", "PA", "LA", "OR", "CT"}
_NAME = r"(?:[A-Z][a-z]+|\d{1,3}(?:st|nd|rd|th))"
_STREET = any_of([*_STREETS, *_STREETS.values(), "Way", "st", "ave", "rd"])
_DIRECTION = any_of(_DIRECTIONS)
_BEFORE_A_SAINT = "In At To From Of On Visit See Ask Call Near Dear Meet The Tell With And But Then"


def rewrite(text: Traced) -> Traced:
    if re.search(rf" {_STREET}\b", text.text):
        street = rf"(?: {_DIRECTION}\.?)?(?: {_NAME}){{1,3}} {_STREET}\b"
        text = text.sub(rf"{ALONE}(?<![$€£#-])[1-9]\d{{2,4}}(?=[A-Z]?{street})", _house_number)
        text = text.sub(rf"(?<= )({_DIRECTION})\b\.?", _direction)
        text = text.sub(rf"(?<= )({any_of([*_STREETS, 'st', 'ave', 'rd'])})\b\.?", _street)
    return text.sub(rf"(?<=[a-z], )({any_of(_STATES)})\b(?: (\d{{5}})(?:-(\d{{4}}))?\b)?", _state)


def _house_number(match: Match) -> str:
    words = digits(match[0], "oh") if len(match[0]) == 5 else in_pairs(match[0])
    return words + " " * precedes(match, "[A-Z]")


def _direction(match: Match) -> str:
    if precedes(match, rf"(?: {_NAME}){{1,3}} {_STREET}\b") and not follows(
        match, r"\b[A-Z][a-z]+ "
    ):
        return _DIRECTIONS[match[1]]
    if follows(match, rf"{_NAME} {_STREET}\.? ") and not precedes(match, r" [A-Z][a-z]"):
        return _DIRECTIONS[match[1]] + full_stop(match)
    return match[0]


def _street(match: Match) -> str:
    written = match[1]
    if follows(match, r"(?:day|Mount|Port|Fort|Lake|Yesterday|Tomorrow) ") and precedes(
        match, " [A-Z]"
    ):
        return match[0]
    if not follows(match, r"\d(?:st|nd|rd|th) " if written.islower() else rf"\b{_NAME} "):
        return match[0]
    # Before a name, "St." and "Dr." are titles, unless a numbered street ends a sentence there.
    opens_sentence = r" (?:It|The|He|She|We|They|I|This|That|Then|There|You|Turn|Apt|Suite)\b"
    if (
        written in ("St", "Dr")
        and precedes(match, " [A-Z]")
        and not precedes(match, opens_sentence)
    ):
        in_a_street = follows(
            match, rf"\b(?:on|onto|at|North|South|East|West|[a-z]+ty|\d+) {_NAME} "
        )
        opener = rf"{SENTENCE_START}{_NAME} |\b{any_of(_BEFORE_A_SAINT)} "
        if not in_a_street or follows(match, opener):
            return match[0]
    goes_on = precedes(match, rf" (?:{_DIRECTION}\b|North|South|Apt|Suite|Ste|Unit)")
    return _STREETS[written.title()] + full_stop(match) * (not goes_on)


def _state(match: Match) -> str:
    state, zip_code, extra = match.groups()
    if follows(match, r"\b(?:Hi|Hello|Yes|No|Thanks|Sorry|Well|Also), "):
        return match[0]
    if not zip_code:
        city = r"(?: [A-Z][a-z]+){1,3}, "
        is_placed = follows(match, rf"(?:\b(?:in|to|from|near)|{_STREET}\.?,|\d,){city}")
        is_certain = (
            state not in _AMBIGUOUS_STATES
            and follows(match, r"\b[A-Z][a-z]+, ")
            and not precedes(match, " [a-z]")
        )
        if not (is_placed or is_certain) or precedes(match, " [A-Z]{2}|[-/']"):
            return match[0]
    codes = ", ".join(digits(code, "oh") for code in (zip_code, extra) if code)
    return f"{_STATES[state]} {codes}".strip()
