"""Russian dates, years, centuries and times."""

import re
from decimal import Decimal

from intone_models.text.normalisation.cldr import month_names
from intone_models.text.normalisation.continental import CLOCK
from intone_models.text.normalisation.patterns import (
    ALONE,
    Match,
    after,
    any_of,
    before,
    follows,
    full_stop,
    precedes,
)
from intone_models.text.normalisation.roman_numerals import SMALL, value
from intone_models.text.normalisation.russian.agreement import (
    Form,
    governed_case,
    inflect,
    noun_forms,
)
from intone_models.text.normalisation.russian.numbers import cardinal, ordinal
from intone_models.text.traced import Traced

_MONTH = any_of(month_names("ru"))
_ANY_MONTH = (
    r"(?i:\b(?:(?:январ|феврал|апрел|июн|июл|[а-я]+[тя]бр)[ьяею]|(?:март|август)[аеу]?|ма[йяею]))"
)
_SHORT_MONTHS = ["янв", "фев", "мар", "апр", "май", "июн", "июл", "авг", "сен", "окт", "ноя", "дек"]
_ENDINGS = {"nomn": "", "accs": "", "gent": "а", "datv": "у", "ablt": "ом", "loct": "е"}
_PLURAL_ENDINGS = {"gent": "ов", "loct": "ах", "datv": "ам", "ablt": "ами"}
_IN = r"(?i:\bво?) "


def spoken_date(day: int | None, month: int | None, year: str) -> str:
    """With its digits, which `rewrite` reads in the case that the sentence asks for."""
    name = month_names("ru")[month - 1] if month else ""
    full_year = f"{19 if year > '40' else 20}{year}" if len(year) == 2 else year
    return f"{day or ''} {name} {full_year}{' года' * bool(year)}".strip()


def rewrite(text: Traced) -> Traced:
    text = text.sub(
        rf"{ALONE}(\d\d?)[- ]({any_of(_SHORT_MONTHS)})т?(?:-(\d{{4}})|\.(?= \d))",
        lambda m: spoken_date(int(m[1]), _SHORT_MONTHS.index(m[2]) + 1, m[3] or ""),
    )
    text = text.sub(r"(?<= года) г\.", full_stop)
    years = rf"{ALONE}(\d{{3,4}})(?:( ?[-–—] ?| по | и | до )(\d{{4}}|\d\d))?"
    text = text.sub(rf"{years} ?(гг?\.|г\b|год(?:а|у|ом|е|ы|ов|ах|ам|ами)?\b)", _years)
    text = text.sub(rf"{ALONE}(?:1[5-9]|20)\d\d(?![\w,.]\d|[\w-])", _bare_year)
    days = rf"{ALONE}(3[01]|[12]\d|0?[1-9])(?:([-–—]| по | и )(\d\d?))?(?= {_MONTH}\b)"
    return text.sub(days, _days)


def _case(match: Match, default: str) -> str:
    if follows(match, rf"{_ANY_MONTH} "):
        return "gent"
    if follows(match, _IN):
        return "loct"
    if follows(match, r"(?i:\b(?:на|за|по)) "):
        return "accs"
    return governed_case(before(match)) or default


def _years(match: Match) -> str:
    first, joiner, last, noun = match.groups()
    is_short = noun.startswith("г") and not noun.startswith("год")
    # "В 1000 г воды" is a weight.
    if noun == "г" and int(first) % 500 == 0 and precedes(match, " [а-я]"):
        return match[0]
    earliest = 100 if noun == "г." and follows(match, _IN) else 900
    if (
        not earliest <= int(first) <= 2200
        and noun not in ("году", "годе")
        and not precedes(match, " до н")
    ):
        return match[0]
    if noun == "г" and not (follows(match, f"{_IN}|{_ANY_MONTH} ") or last):
        return match[0]
    named = {"год": "nomn", "года": "gent", "годом": "ablt", "годов": "gent", "годах": "loct"}
    case = named.get(noun) or _case(match, "loct" if noun == "году" else "nomn" if last else "gent")
    if follows(match, "^") and is_short:
        case = "nomn"
    if is_short:
        plural = _PLURAL_ENDINGS.get(case, "ы")
        ending = "у" if case == "loct" else _ENDINGS[case]
        noun = "год" + (plural if noun == "гг." else ending) + full_stop(match)
    if not last:
        return f"{ordinal(int(first), Form(case))} {noun}"
    first_case = governed_case(before(match)) or case
    joiner = joiner if joiner.strip().isalpha() else " — "
    return f"{ordinal(int(first), Form(first_case))}{joiner}{ordinal(int(last), Form(case))} {noun}"


def _bare_year(match: Match) -> str:
    is_year = follows(match, rf"{_ANY_MONTH} ") or (
        follows(match, rf"{_IN}|(?i:\bс) ") and precedes(match, r"$|[.,;]| (?:он|она|мы|я|был)")
    )
    return ordinal(int(match[0]), Form(_case(match, "gent"))) if is_year else match[0]


def _days(match: Match) -> str:
    is_subject = follows(match, r"(?i:\b(?:сегодня|завтра|наступило)) (?:— )?")
    case = "nomn" if is_subject else _case(match, "gent")
    words = ordinal(int(match[1]), Form(case, "neut"))
    if not match[3]:
        return words
    last = ordinal(int(match[3]), Form("accs" if "по" in match[2] else case, "neut"))
    return f"{words}{match[2] if match[2].strip().isalpha() else ' — '}{last}"


def times(text: Traced) -> Traced:
    return text.sub(CLOCK, _time)


def _time(match: Match) -> str:
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    lead = before(match)
    counts = [(hours, "час", "masc"), (minutes, "минута", "femn"), (seconds, "секунда", "femn")]
    if not minutes and not seconds and precedes(match, " (?:час|утра|вечера|дня|ночи)"):
        return str(hours)
    case = governed_case(lead) or ("accs" if follows(match, _IN) else "nomn")
    return " ".join(
        f"{cardinal(count, Form(case, gender))} {inflect(noun, Decimal(count), lead)}"
        for count, noun, gender in counts
        if count or noun == "час"
    )


def centuries_and_rulers(text: Traced) -> Traced:
    """Roman numerals, which are ordinals in Russian."""
    return text.sub(rf"(?<![\w./@-])({SMALL})(?:[-–—]({SMALL}))?(?![\w-])(?: (вв?)\.)?", _numeral)


def _numeral(match: Match) -> str:
    if not (
        follows(match, r"[а-яА-Я] |^|[.,(] ?")
        and re.search("[а-я]", before(match) + after(match) + match[0])
    ):
        return match[0]
    noun, form = "", Form(_case(match, "nomn"))
    if match[3]:
        form = Form(_case(match, "gent" if follows(match, "[а-я] ") else "nomn"))
        plural = _PLURAL_ENDINGS.get(form.case, "а")
        noun = f" век{plural if match[3] == 'вв' else _ENDINGS[form.case]}{full_stop(match)}"
    else:
        name = re.search(r"(?: |^)([А-ЯЁ][а-яё]+|глав[аеуы]|част[ьи]|том[ае]?) $", before(match))
        named = noun_forms(f" {name[1]}") if name and not precedes(match, " век") else []
        forms = [Form(case, gender) for case, _, gender in named or noun_forms(after(match))]
        if not forms and len(match[0]) == 1:
            return match[0]
        form = next((f for f in forms if f.case == form.case), forms[0] if forms else form)
    numbers = (ordinal(value(numeral), form) for numeral in match.groups()[:2] if numeral)
    return " — ".join(numbers) + noun
