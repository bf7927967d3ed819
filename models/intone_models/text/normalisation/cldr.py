"""The names of numbers, months, units and currencies, from Unicode's CLDR.

The libraries are imported on first use, since plain prose needs neither.
"""

import functools
import re
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from unicode_rbnf import RbnfEngine

# A longer number is read digit by digit.
MAX_DIGITS = 15


@functools.cache
def _engine(family: str) -> "RbnfEngine":
    from unicode_rbnf import RbnfEngine

    return RbnfEngine.for_language(family)


@functools.lru_cache(maxsize=1 << 12)
def spell_out(number: int, family: str, rules: str = "numbering") -> str:
    """`rules` names one of the language's rule sets, such as "cardinal-feminine"."""
    words = "".join(_engine(family).iter_format_number(number, f"spellout-{rules}"))
    if len(words) > 30:
        # German and Italian write a number as one word, which can outgrow eSpeak's buffer.
        words = re.sub("(tausend|mila)\xad", r"\1 ", words)
    return words.replace("\xad", "")


def digit_names(digits: str, family: str) -> str:
    return " ".join(spell_out(int(digit), family) for digit in digits)


@functools.cache
def month_names(locale: str) -> tuple[str, ...]:
    """In the form that follows a day, from January."""
    from babel import Locale

    return tuple(Locale.parse(locale).months["format"]["wide"][month] for month in range(1, 13))


@functools.lru_cache(maxsize=1 << 10)
def _unit_name(unit: str, locale: str, amount: str) -> str:
    from babel.units import format_unit

    written = format_unit(Decimal(amount), unit, "long", "0", locale)
    return " ".join(re.sub(r"^\d+", "", written).split()).replace("’", "'")


def unit_name(unit: str, locale: str, amount: Decimal | int) -> str:
    # 1 and 1.0 are equal as keys of a cache, but take different forms.
    return _unit_name(unit, locale, str(amount))


def currency_name(code: str, locale: str, amount: Decimal) -> str:
    from babel.numbers import get_currency_name

    return get_currency_name(code, amount, locale).replace("’", "'")
