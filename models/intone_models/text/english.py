"""Rewrite what eSpeak NG misreads in English. It reads plain numbers and ordinals itself."""

import re

from intone_models.text.traced import Traced

_TITLES = {"Mr": "Mister", "Mrs": "Missus", "Ms": "Miz", "Dr": "Doctor", "Prof": "Professor"}
_TITLES |= {"St": "Saint", "Mt": "Mount", "Capt": "Captain", "Gen": "General", "Rev": "Reverend"}
_SHORT_FORMS = {"e.g.": "for example", "i.e.": "that is", "vs.": "versus", "Jr.": "Junior"}
_SYMBOLS = {"<": "less than", ">": "greater than", "&": "and", "*": "star", "#": "hash"}
_CURRENCIES = {
    "$": ("dollar", "cent", "cents"),
    "€": ("euro", "cent", "cents"),
    "£": ("pound", "penny", "pence"),
}
_UNITS = {"kg": "kilogram", "mg": "milligram", "km": "kilometer", "cm": "centimeter"}
_UNITS |= {"mm": "millimeter", "ml": "milliliter", "ms": "millisecond", "GB": "gigabyte"}
_NUMBER = r"\d+(?:\.\d+)?"
_YEAR = re.compile(r"(?<![\w.,$€£])(1[1-9]|20)(\d\d)('?s)?\b(?![.,]\d| ?%)")
_DECADES = "hundreds tens twenties thirties forties fifties sixties seventies eighties nineties"


def rewrite(text: Traced) -> Traced:
    text = text.sub(_YEAR, _year)
    text = text.sub(r"(?<![\w.])\.(?=\d)", "0.")
    text = text.sub(r"(?<=\d),(?=\d{3}(?!\d))", "")
    text = text.sub(rf"([$€£]) ?({_NUMBER})( (?:thousand|[mb]illion|trillion)\b)?", _money)
    text = text.sub(r"(?<=\d) ?([apAP])\.?[mM]\b(?:\.(?= [a-z]|,))?", _am_or_pm)
    text = text.sub(r"(?<![\d:])([012]?\d):([0-5]\d)(?![\d:])( [AP]-M)?", _time)
    text = text.sub(rf"\b({_NUMBER}) ?({'|'.join(_UNITS)})\b", _measure)
    text = text.sub(r"(?<!\d)\d+(?:\.\d+){2,}", lambda m: m[0].replace(".", " point "))
    text = text.sub(r"(?<!\S)[-−](?=\d)", "minus ")
    text = text.sub(r"(?:#|\bNo\. ?)(?=\d)", "number ")
    text = text.sub(rf"\b({'|'.join(_TITLES)})\.?(?= [A-Z])", lambda m: _TITLES[m[1]])
    text = text.sub(r"\betc\.(?= [a-z]|,)", "etcetera")
    for written, spoken in _SHORT_FORMS.items():
        text = text.sub(rf"\b{re.escape(written)}", spoken)
    return text.sub(f"[{''.join(_SYMBOLS)}]", lambda m: f" {_SYMBOLS[m[0]]} ")


def _with_plural(amount: str, noun: str) -> str:
    return f"{amount} {noun}" if amount == "1" else f"{amount} {noun}s"


def _money(match: re.Match[str]) -> str:
    unit, one_cent, many_cents = _CURRENCIES[match[1]]
    whole, _, fraction = match[2].partition(".")
    if match[3] or len(fraction) != 2:
        return _with_plural(match[2] + (match[3] or ""), unit)
    cents = f"{int(fraction)} {one_cent if fraction == '01' else many_cents}"
    if fraction == "00":
        return _with_plural(whole, unit)
    return cents if whole == "0" else f"{_with_plural(whole, unit)} {cents}"


def _am_or_pm(match: re.Match[str]) -> str:
    return f" {match[1].upper()}-M"


def _two_digits(digits: str) -> str:
    return f"oh {digits[1]}" if digits[0] == "0" else digits


def _time(match: re.Match[str]) -> str:
    hour, half = int(match[1]), match[3] or ""
    if match[2] == "00":
        return f"{hour}{half}" if half else f"{hour} o'clock"
    return f"{hour} {_two_digits(match[2])}{half}"


def _measure(match: re.Match[str]) -> str:
    return _with_plural(match[1], _UNITS[match[2]])


def _year(match: re.Match[str]) -> str:
    century, year, plural = match.groups()
    if century == "20" and year[0] == "0":
        return "two thousands" if plural and year == "00" else match[0]
    if plural and year[1] == "0":
        return f"{century} {_DECADES.split()[int(year[0])]}"
    return f"{century} {'hundred' if year == '00' else _two_digits(year)}{plural or ''}"
