"""The values of Roman numerals. Each language decides where letters are one."""

import re

NUMERAL = "(?=[MDCLXVI])M{0,3}(?:CM|CD|D?C{0,3})(?:XC|XL|L?X{0,3})(?:IX|IV|V?I{0,3})(?<=[MDCLXVI])"
# Up to 39. Larger numerals are more often initials: MD, CV, XL.
SMALL = "(?=[XVI])X{0,3}(?:IX|IV|V?I{0,3})(?<=[XVI])"
_VALUES = {"M": 1000, "D": 500, "C": 100, "L": 50, "X": 10, "V": 5, "I": 1}


def value(numeral: str) -> int:
    values = [_VALUES[letter] for letter in numeral.upper()]
    pairs = zip(values, [*values[1:], 0], strict=True)
    return sum(-this if this < following else this for this, following in pairs)


def is_unmistakable(numeral: str) -> bool:
    """Whether these letters are a number wherever they stand."""
    if len(numeral) > 4:
        return True
    return len(numeral) > 1 and numeral not in ("XX", "XXX") and bool(re.fullmatch(SMALL, numeral))
