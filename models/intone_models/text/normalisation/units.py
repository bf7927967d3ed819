"""Measures: a number with the symbol of a unit."""

import functools
import re
from decimal import Decimal
from functools import partial

from intone_models.text.normalisation.cldr import unit_name
from intone_models.text.normalisation.patterns import (
    ALONE,
    AMOUNT,
    Match,
    any_of,
    follows,
    full_stop,
    precedes,
    table,
)
from intone_models.text.normalisation.vocabulary import Noun, Vocabulary
from intone_models.text.traced import Traced

# Symbols, and the ends of CLDR's ids for their units.
_SYMBOLS = table("""
    km|Km=length-kilometer, m=length-meter, dm=decimeter, cm=length-centimeter, mm=millimeter,
    μm=micrometer, nm=nanometer, km2|km^2=square-kilometer, m2|m^2=square-meter,
    cm2|cm^2=square-centimeter, km3|km^3=cubic-kilometer, m3|m^3=cubic-meter,
    cm3|cm^3=cubic-centimeter, ha=hectare, l|L=volume-liter, dl|dL=volume-deciliter,
    cl|cL=centiliter, ml|mL=milliliter, t=mass-tonne, kg|Kg|KG=kilogram, g=mass-gram,
    mg=milligram, μg|mcg=microgram, h=duration-hour, min=duration-minute, s=duration-second,
    ms=millisecond, μs=microsecond, ns=nanosecond, km/h|kmh|kph=kilometer-per-hour,
    m/s=meter-per-second, m/s^2|m/s2=meter-per-square-second, mph|MPH=mile-per-hour,
    °C|° C|ºC=celsius, °F|° F|ºF=fahrenheit, °=angle-degree, %=percent, ‰=permille,
    Hz=frequency-hertz, kHz=kilohertz, MHz=megahertz, GHz|Ghz=gigahertz, W=power-watt,
    mW=milliwatt, kW=power-kilowatt, MW=megawatt, GW=gigawatt, kWh=energy-kilowatt-hour,
    V=electric-volt, A=electric-ampere, mA=milliampere, Ω=ohm, J=energy-joule, kJ=kilojoule,
    cal=energy-calorie, kcal=kilocalorie, Pa=pressure-pascal, hPa=hectopascal, kPa=kilopascal,
    MPa=megapascal, mbar=millibar, kB|KB=kilobyte, MB=megabyte, GB=gigabyte, TB=terabyte,
    PB=petabyte, Mb|Mbit=megabit, Gb|Gbit=gigabit, kbit=kilobit, px=graphics-pixel, MP=megapixel,
    dB=decibel, mAh=milliampere-hour
""")
_RATES = {"kbps": "kilobit", "Kbps": "kilobit", "Mbps": "megabit", "mbps": "megabit"}
_RATES |= {"Gbps": "gigabit", "gbps": "gigabit"}
BEFORE_A_DURATION = (
    r"(?i:\b(?:for|in|every|after|wait|took|takes|within|to|is|about|en|dans|"
    r"(?:timeout|delay)(?: of|:)?)|\d ?\w+|[=(]) ?"
)


@functools.cache
def _symbols(vocabulary: Vocabulary) -> dict[str, str]:
    """A language can take a symbol away by giving it no unit."""
    symbols = _SYMBOLS | _RATES | dict(vocabulary.unit_symbols)
    return {symbol: unit for symbol, unit in symbols.items() if unit}


def unit_noun(symbol: str, vocabulary: Vocabulary) -> Noun | None:
    if (unit := _symbols(vocabulary).get(symbol)) is None:
        return None
    if unit in vocabulary.unit_names:
        return vocabulary.noun(vocabulary.unit_names[unit])
    return partial(unit_name, unit, vocabulary.locale)


def rewrite(text: Traced, vocabulary: Vocabulary) -> Traced:
    symbols = any_of(_symbols(vocabulary))
    measure = (
        rf"{ALONE}((?:\d+ )?\d+/\d+(?= )|{AMOUNT})([ -]?)({symbols})(?:(?<=[%°‰])|(?![\w'^]|-\d))"
        rf"(?:/({symbols})(?!\w))?(\.(?= [a-zа-я(]|[,;)]))?"
    )
    text = text.sub(measure, partial(_measure, vocabulary))
    return text.sub(r"(?<=[\w%])/([^\W\d_]{1,9})(?![\w/])", partial(_per, vocabulary))


def without_amount(text: Traced, vocabulary: Vocabulary) -> Traced:
    """Symbols that cannot be words, as in "price per m²" and "a few km"."""
    found = r"(?<![\w/.-])(?:[kcкс]?[mм]\^[23]|km/h|км/ч|°[CF]|kWh|[kmк][gг]|[kc]m|км)(?![\w/-])"

    def name(match: Match) -> str:
        noun = unit_noun(match[0], vocabulary)
        is_one = follows(match, r"^|\b(?i:per|an?|one|par|le|au|du|une?|pro|por|al|за|один) ")
        return noun(Decimal(1 if is_one else 5)) if noun else match[0]

    return text.sub(found, name)


def _measure(vocabulary: Vocabulary, match: Match) -> str:
    amount, gap, symbol, divisor, _ = match.groups()
    if _is_not_a_unit(match) or (noun := unit_noun(symbol, vocabulary)) is None:
        return match[0]
    # "Half a kilogram" and "a 5 km race" are singular.
    is_singular = re.fullmatch(r"\d+/\d+", amount) or (
        vocabulary.family == "en" and (gap == "-" or is_attributive(match))
    )
    count = "1" if is_singular else "5" if "/" in amount else amount
    words = f"{amount} {vocabulary.counted(noun, count, match)}"
    if divisor := "s" if symbol in _RATES else divisor:
        words += _per_unit(divisor, vocabulary)
    return words + full_stop(match) + " " * precedes(match, r"\w")


def is_attributive(match: Match) -> bool:
    """Whether an English amount describes the noun after it, as in "a $2 million loan"."""
    function_word = r"(?:of|in|on|at|to|for|per|and|or|is|was|a|an|the|each|from|with|by)\b"
    return follows(match, r"\b(?:[Aa]n?|[Tt]his|my|your|his|our|their) ") and precedes(
        match, rf" (?!{function_word})[a-zA-Z]"
    )


def _is_not_a_unit(match: Match) -> bool:
    amount, gap, symbol = match[1], match[2], match[3]
    if len(symbol) > 1 or not symbol.isalpha():
        return False
    # Seat 12A, a 5-t-shirt pack, and the initial in "in 1961 J. Smith".
    if gap == "-" or precedes(match, r"-\w|\.\w|&") or follows(match, r"\w-"):
        return True
    if symbol.isupper() and precedes(match, r"\.? [A-ZА-Я]") and len(amount) == 4:
        return True
    # The plural of a name, as in "Boeing 737s" and "80s music", and "3d".
    if not gap and symbol in "sd" and not _is_a_duration(match):
        return True
    labelled = r"(?i:seat|room|gate|flat|apartment|suite|row|figure|table|step|question|number) "
    if follows(match, labelled):
        return True
    return symbol in "AJ" and not (gap and precedes(match, r"$|[,;)]|\.(?! ?[A-Z]\.)| [a-z]"))


def _is_a_duration(match: Match) -> bool:
    return "." in match[1] or follows(match, BEFORE_A_DURATION)


def _per_unit(symbol: str, vocabulary: Vocabulary) -> str:
    noun = unit_noun(symbol, vocabulary)
    name = noun(Decimal(1)) if noun else symbol
    return " " + vocabulary.words.get(f"per {name}", f"{vocabulary.words['per']} {name}")


def _per(vocabulary: Vocabulary, match: Match) -> str:
    """A slash after an amount, as in "$5/month" and "30 requests/s"."""
    is_known = match[1] in _symbols(vocabulary) and follows(match, r"\d[^.;/]{0,30}")
    names_a_period = match[1] in vocabulary.words["periods"].split()
    if (is_known and not follows(match, r"\b[A-Za-z]")) or (
        names_a_period and follows(match, r"\d[^.;]{0,40}")
    ):
        return _per_unit(match[1], vocabulary)
    return match[0]
