"""French dates and times."""

import re

from intone_models.text.normalisation.cldr import month_names
from intone_models.text.normalisation.continental import CLOCK
from intone_models.text.normalisation.french.numbers import cardinal
from intone_models.text.normalisation.patterns import (
    ALONE,
    END,
    SENTENCE_START,
    Match,
    follows,
    precedes,
    table,
)
from intone_models.text.traced import Traced

_MONTH = "(?i:janvier|février|mars|avril|mai|juin|juillet|août|septembre|octobre|novembre|décembre)"
_BEFORE_A_DAY = r"(?i:\b(?:le|du|\w+di|dimanche)|\bdu .{1,20} au) "
# Written in the English way, a decade is also said in English.
_DECADES = table("20=twenties, 30=thirties, 40=forties, 50=fifties, 60=sixties, 70=seventies")
_DECADES |= table("80=eighties, 90=nineties")


def spoken_date(day: int | None, month: int | None, year: str) -> str:
    name = month_names("fr")[month - 1] if month else ""
    return f"{'premier' if day == 1 else day or ''} {name} {year}".strip()


def rewrite(text: Traced) -> Traced:
    text = text.sub(rf"{ALONE}(?<![/-])(\d\d?)([./])(\d\d|\d{{4}}){END}(?![/-])", _short_date)
    text = text.sub(r"(?<=\d )sept\.(?= \d|,| [a-z])", "septembre")
    text = text.sub(rf"{ALONE}\d\d?(?:(?:[-/]|, | et | au )\d\d?){{0,9}}(?= {_MONTH}\b)", _days)
    return text.sub(
        rf"{ALONE}([2-9]0)'?s\b",
        lambda m: _DECADES[m[1]] if follows(m, r"\b(?i:[ld]es|années) |^") else m[0],
    )


def _short_date(match: Match) -> str:
    """Two numbers are a date only by their context, since they may be a fraction or a decimal."""
    first, separator, second = match.groups()
    if len(second) == 4:
        is_month = separator == "/" and len(first) == 2 and 1 <= int(first) <= 12
        return spoken_date(None, int(first), second) if is_month else match[0]
    stands_alone = follows(match, SENTENCE_START) and precedes(match, r"$|[.,]| :")
    is_date = (
        follows(match, _BEFORE_A_DAY)
        or second[0] + separator == "0/"
        or (stands_alone and len(first) == 2 and separator == ".")
    )
    if not (is_date and 1 <= int(first) <= 31 and 1 <= int(second) <= 12):
        return match[0]
    return spoken_date(int(first), int(second), "")


def _days(match: Match) -> str:
    is_range = match[0].count("-") == 1 and not follows(match, r"(?i:\bles) ")
    days = re.sub("[-/]", " au " if is_range else ", ", match[0])
    return re.sub(r"\d+", lambda day: spoken_date(int(day[0]), None, "") or day[0], days)


def times(text: Traced) -> Traced:
    text = text.sub(r"(?:(?<=7j)|(?<=7 j)|(?<=24h)|(?<=24 h))/(?=7\b|24\b)", " sur ")
    text = text.sub(rf"{ALONE}([12]) ?m ?(\d\d){END}", lambda m: f"{m[1]} m {m[2]}")
    hours = rf"{ALONE}(\d{{1,3}}) ?[hH](?: ?([0-5]\d)(?: ?(?:min|mn))?)?(){END}(?!['/])"
    return text.sub(hours, _time).sub(CLOCK, _time)


def _time(match: Match) -> str:
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    words = f"{hours} heure{'s' * (hours > 1)}"
    if seconds:
        return (
            f"{words} {minutes} minute{'s' * (minutes > 1)} {seconds} seconde{'s' * (seconds > 1)}"
        )
    return f"{words} {cardinal(minutes, is_feminine=True)}" if minutes else words
