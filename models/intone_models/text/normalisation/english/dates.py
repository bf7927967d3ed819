"""English dates, decades, quarters and eras."""

import re
from functools import partial

from intone_models.text.normalisation.english.numbers import (
    in_pairs,
    ordinal,
    pair,
    plural,
)
from intone_models.text.normalisation.patterns import (
    ALONE,
    END,
    Match,
    any_of,
    follows,
    full_stop,
    precedes,
    table,
)
from intone_models.text.normalisation.units import BEFORE_A_DURATION
from intone_models.text.traced import Traced

MONTHS = """January February March April May June July August September October November
    December""".split()  # noqa: SIM905
_SHORT_MONTHS = {month[:3]: month for month in MONTHS} | {"Sept": "September"}
_DAYS = table("""
    Mon=Monday, Tue|Tues=Tuesday, Wed=Wednesday, Thu|Thur|Thurs=Thursday, Fri=Friday, Sat=Saturday,
    Sun=Sunday
""")
_MONTH = f"(?ai:{any_of(MONTHS)})"
_SHORT_MONTH = f"(?ai:{any_of(_SHORT_MONTHS)})"
_ANY_DAY = any_of([*_DAYS, *_DAYS.values()])
_DAY = r"(3[01]|[12]\d|0?[1-9])(?i:st|nd|rd|th)?"
_NOT_IN_A_CODE = rf"{ALONE}(?<!\w[/-])"
_BEFORE_A_DATE = (
    r"(?i:\b(?:on|due|until|till|since|before|after|dated?:?|expires|starting|\w+day,?)) "
)


def name_days_and_months(text: Traced) -> Traced:
    """Abbreviated names in full, where they cannot be other words, such as Jan and Sun."""
    text = text.sub(rf"\b({any_of(_DAYS)})\b\.?", _day_name)
    text = text.sub(rf"\b({_SHORT_MONTH})\b\.?", _month_name)
    named = rf"\b(?:{any_of(_DAYS.values())}|{any_of(MONTHS)})"
    return text.sub(
        r" ?[-–] ?(?=[A-Z])",
        lambda m: " to " if follows(m, named) and precedes(m, rf"{named}\b") else m[0],
    )


def _day_name(match: Match) -> str:
    joiner = r"(?: ?[-–/&] ?|\.?, | to | through | and | or )"
    is_day = (
        match[1] not in ("Sun", "Sat", "Wed", "Mon")
        or precedes(match, rf",? (?:\d|{_SHORT_MONTH}\b|{_MONTH}\b)|{joiner}{_ANY_DAY}\b")
        or follows(match, rf"{_ANY_DAY}\.?{joiner}")
        or (follows(match, r"\b(?:on|next|last|every|until) ") and not precedes(match, " [A-Z]"))
    )
    if not is_day:
        return match[0]
    return _DAYS[match[1]] + full_stop(match) * (not precedes(match, f" {_SHORT_MONTH}"))


def _month_name(match: Match) -> str:
    written, other = match[1], rf"(?:{_SHORT_MONTH}|{_MONTH})"
    by_a_number = precedes(match, r"[ -]'?\d") or follows(match, r"\d(?:st|nd|rd|th)?(?: of)?[ -]")
    in_a_range = precedes(match, rf"[-–]{other}\b") or follows(match, rf"\b{other}\.?[-–]")
    is_no_name = written in ("Feb", "Apr", "Aug", "Sept", "Oct", "Nov", "Dec") or (
        written.istitle() and follows(match, r"\b(?:in|since|until|early|late) ")
    )
    # APR is a rate of interest, and "may" and "mar" are verbs.
    is_word = written.lower() == "may" or written == "mar"
    if is_word or not (by_a_number or in_a_range or is_no_name) or precedes(match, r" [\d.]+%"):
        return match[0]
    return _SHORT_MONTHS[written.title()] + full_stop(match)


def spoken_date(day: int | None, month: int | None, year: str, day_first: bool) -> str:
    """Any of the three may be missing."""
    name = MONTHS[month - 1] if month else ""
    nth = ordinal(day) if day else ""
    date = f"the {nth} of {name}" if day_first and nth and name else f"{name} {nth}".strip()
    return f"{date} {_year(year)}".strip() if year else date


def _year(written: str) -> str:
    return pair(written) if len(written) == 2 else in_pairs(written)


def rewrite(text: Traced, is_british: bool) -> Traced:
    numeric = (
        rf"{_NOT_IN_A_CODE}(\d{{1,4}})([-/.])(\d\d?)\2(\d{{1,4}})(?:T(?=\d\d:)|{END}(?![/-]\d))"
    )
    text = text.sub(numeric, partial(_numeric, is_british))
    text = text.sub(
        rf"{_NOT_IN_A_CODE}(\d\d?)/(\d\d?|(?:19|20)\d\d){END}(?!/)", partial(_short, is_british)
    )
    if re.search(_MONTH, text.text):
        text = text.sub(r" ?[-–] ?(?=[\dA-Z])", _between_dates)
        until = rf"(?: ?[-–] ?{_DAY}(?![:.]\d| ?[apAP]\.?[mM]\b))?"
        year = r"(?:([ -])(\d{4}|(?<=-)\d\d)(?!\w))?"
        text = text.sub(
            rf"{ALONE}(?<!:)(?:[Tt]he )?{_DAY}{until}(?: of |[ -])({_MONTH})\b{year}", _day_first
        )
        text = text.sub(rf"\b({_MONTH})-{_DAY}-(\d{{4}}|\d\d)\b", _with_hyphens)
        text = text.sub(rf"\b({_MONTH}) {_DAY}{until}{END}(?![:%/])", _month_first)
    text = text.sub(r"\b([1-4])Q(\d\d|\d{4})\b", _quarter)
    text = text.sub(r"(?<=\d)(?<!\d{5}) ?(A\.?D|B\.?C(?:\.?E)?|C\.?E)\b\.?", _era)
    text = text.sub(rf"{ALONE}\d{{3,4}}(?= (?:A D|B C|C E)\b)", lambda m: in_pairs(m[0]))
    return text.sub(r"\b(A\.?D)\b\.?(?= \d)", "A D")


def _between_dates(match: Match) -> str:
    date = rf"(?:{_MONTH} \d\d?(?:st|nd|rd|th)?|\d\d?(?:st|nd|rd|th)? {_MONTH})"
    is_range = follows(match, rf"{date}(?:,? \d{{4}})?") and precedes(match, rf"{date}\b")
    return " to " if is_range else match[0]


def _is_valid(day: int, month: int) -> bool:
    return 1 <= month <= 12 and 1 <= day <= 31


def _in_order(first: str, second: str, is_british: bool) -> tuple[int, int, bool]:
    """The day, the month and whether the day was first. The region decides if both can be."""
    a, b = int(first), int(second)
    day_first = a > 12 or (is_british and b <= 12)
    return (a, b, True) if day_first else (b, a, False)


def _numeric(is_british: bool, match: Match) -> str:
    first, separator, second, third = match.groups()
    if len(first) == 4 and len(third) <= 2:
        day, month, day_first, year = int(third), int(second), is_british, first
        if not "1000" <= year < "2200":
            return match[0]
    elif (len(first) <= 2 and len(third) in ((2, 4) if separator == "/" else (4,))) or (
        separator == "-" and len(match[0]) == 8 and "0" in (first[0], second[0])
    ):
        (day, month, day_first), year = _in_order(first, second, is_british), third
    else:
        return match[0]
    if not _is_valid(day, month) or follows(match, r"(?i:version|code) "):
        return match[0]
    words = spoken_date(day, month, year, day_first or is_british)
    words = words.removeprefix("the ") if follows(match, r"\b[Tt]he ") else words
    return words + " at " * match[0].endswith("T")


def _short(is_british: bool, match: Match) -> str:
    """Two numbers are a date only by their context, since they may be a fraction."""
    if len(match[2]) == 4:
        is_month = 1 <= int(match[1]) <= 12 and (len(match[1]) == 2 or follows(match, r"[a-z:] "))
        return spoken_date(None, int(match[1]), match[2], False) if is_month else match[0]
    day, month, day_first = _in_order(match[1], match[2], is_british)
    is_date = match[1][0] == "0" or (follows(match, _BEFORE_A_DATE) and match[0] != "9/11")
    if (
        not is_date
        or not _is_valid(day, month)
        or precedes(match, " (?:of|an?\\b|cups?|inch|hour|mile|day|min|tsp|tbsp)")
    ):
        return match[0]
    return spoken_date(day, month, "", day_first or is_british)


def _month_number(name: str) -> int:
    return MONTHS.index(name.title()) + 1


def _day_first(match: Match) -> str:
    day, last_day, month, _, year = match.groups()
    is_verb = month in ("may", "march") and not year and not re.search(r"\d[a-z]", match[0])
    if is_verb or precedes(match, r" \d\d?\b(?![:.]| ?[ap]m)"):
        return match[0]
    words = spoken_date(int(last_day or day), _month_number(month), year or "", True)
    return f"the {ordinal(int(day))} to {words}" if last_day else words


def _with_hyphens(match: Match) -> str:
    return spoken_date(int(match[2]), _month_number(match[1]), match[3], False)


def _month_first(match: Match) -> str:
    month, day, last_day = match.groups()
    if follows(match, r"\b[Ii]n ") and precedes(match, r" [a-z]+s\b| people"):
        return match[0]
    if month in ("may", "march") and not precedes(match, r",? \d{4}\b|\.?$"):
        return match[0]
    until = f" to {ordinal(int(last_day))}" if last_day else ""
    return f"{month} {ordinal(int(day))}{until}"


def _quarter(match: Match) -> str:
    return f"the {ordinal(int(match[1]))} quarter of {_year(match[2])}"


def _era(match: Match) -> str:
    return " " + " ".join(match[1].replace(".", "")) + full_stop(match)


def decades(text: Traced) -> Traced:
    return text.sub(r"(?<!\w)(?<!\d[.,])'?(\d{1,3}0)'?s\b", _decade)


def _decade(match: Match) -> str:
    written = match[1]
    names_an_era = "'" in match[0] or precedes(
        match, r" (?:music|style|fashion|movies?|films?|songs?)"
    )
    if len(written) < 4 and follows(match, BEFORE_A_DURATION) and not names_an_era:
        return match[0]
    if written in ("100", "1000", "00"):
        return {"100": "hundreds", "1000": "thousands", "00": "two thousands"}[written]
    return plural(in_pairs(written))
