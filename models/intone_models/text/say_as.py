"""SSML's `say-as`: text rewritten so that the language's own rules read it as it is meant."""

import re
from dataclasses import replace

from intone_models.text.document import MarkedSpan
from intone_models.text.espeak import pronounce_word
from intone_models.text.languages import Language
from intone_models.text.normalise import is_readable

_SPELT = ("characters", "spell-out", "letters", "verbatim")
# The ordinary rules already read these.
_AS_WRITTEN = ("time", "currency", "unit")
_MONTHS = {
    "en": "January February March April May June July August September October November December",
    "fr": "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
}


def interpret(span: MarkedSpan, language: Language) -> MarkedSpan | None:
    """The span with an alias or phonemes in place of its `say_as`, or None if it cannot be read."""
    assert span.say_as
    kind, form = span.say_as
    if kind == "number" and form in ("ordinal", "digits", "telephone"):
        kind = form
    if kind in _SPELT:
        readable = (c for c in span.text if c != " " and is_readable(c, language))
        names = (pronounce_word(c.upper(), language.espeak_voice) for c in readable)
        phonemes = " ".join(filter(None, names))
        return replace(span, say_as=None, phonemes=phonemes) if phonemes else None
    alias = _rewrite(kind, form, span.text, language)
    return replace(span, say_as=None, alias=alias) if alias else None


def _rewrite(kind: str, form: str, text: str, language: Language) -> str | None:
    family = language.family
    if kind in _AS_WRITTEN:
        return text
    if not re.search("[0-9]", text):
        return None
    match kind:
        case "cardinal" | "number":
            # English would read these as years, or in hundreds.
            if family == "en" and (year := re.fullmatch(r"([12]),?([0-9]{3})", text)):
                return f"{year[1]} thousand {int(year[2]) or ''}"
            return text
        case "ordinal" if whole := re.fullmatch(r"([0-9][0-9, ]{0,14})(?:[a-zè]{1,4}|\.)?", text):
            return _ordinal(int(re.sub(r"\D", "", whole[1])), family)
        case "digits" | "number_digit":
            return re.sub(r"(?<=\d)(?=\d)", " ", text)
        case "telephone":
            groups = re.findall(r"\+?\d+|[^\W\d]+", text)
            return ", ".join(_telephone_group(group, family) for group in groups)
        case "date":
            return _date(text, form, language)
    return None


def _ordinal(number: int, family: str) -> str | None:
    if family == "en":
        last = 0 if number % 100 in (11, 12, 13) else number % 10
        return f"{number}{('th', 'st', 'nd', 'rd')[last if last < 4 else 0]}"
    return f"{number}{'er' if number == 1 else 'e'}" if family == "fr" else None


def _telephone_group(group: str, family: str) -> str:
    # The French say a telephone number in pairs, which are counted from its end.
    digits = group.removeprefix("+")
    paired = len(digits) // 2 * 2 if family == "fr" and digits.isdecimal() else 0
    pieces = re.findall(r"\+|\d|\D+", group[: len(group) - paired])
    for pair in re.findall("..", group[len(group) - paired :]):
        pieces += [pair] if pair[0] in "123456789" else pair
    return " ".join(pieces)


def _date(text: str, form: str, language: Language) -> str | None:
    numbers = re.findall(r"[0-9]{1,8}", text)
    if len(numbers) == 1 and len(numbers[0]) == len(form) > 4:
        # As in "yyyymmdd", where the format's letters show which digits belong together.
        numbers = [numbers[0][slice(*run.span())] for run in re.finditer("y+|m+|d+", form)]
    elif len(numbers) == 1 and len(numbers[0]) == 8:
        numbers, form = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]], "ymd"
    if not numbers:
        return None
    order = "".join(dict.fromkeys(re.findall("[ymd]", form)))
    if not order and len(numbers[0]) == 4:
        order = "ymd"[: len(numbers)]
    elif not order:
        order = ("mdy" if language.code == "en-us" else "dmy")[: len(numbers)]
    if language.family not in _MONTHS or len(order) != len(numbers) or re.search(r"[^\W\d]", text):
        return None
    fields = dict(zip(order, map(int, numbers), strict=True))
    if not (1 <= fields.get("m", 1) <= 12 and 1 <= fields.get("d", 1) <= 31):
        return None
    month = _MONTHS[language.family].split()[fields["m"] - 1] if "m" in fields else ""
    day, year = fields.get("d"), fields.get("y", "")
    if language.family == "fr":
        return f"{'1er' if day == 1 else day or ''} {month} {year}"
    nth = _ordinal(day, "en") if day else ""
    if language.code == "en-gb" and nth and month:
        return f"the {nth} of {month} {year}"
    return f"{month} {nth} {year}"
