"""Written forms that French, Russian, German, Spanish and Italian share.

They have a decimal comma, group thousands with spaces or dots, and put the day before the month.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from intone_models.text.normalisation import capitals, money, ranges, signs, units, web_addresses
from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.cldr import MAX_DIGITS, digit_names, spell_out
from intone_models.text.normalisation.patterns import ALONE, END, Match, follows, precedes
from intone_models.text.normalisation.signs import is_signed_amount
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced

Rule = Callable[[Traced], Traced]
NUMBER = r"\d++(?:[.,]\d++)*+"
FRACTION = rf"{ALONE}(?<!/)(?:(\d{{1,3}}) )?(\d{{1,6}})/([1-9]\d{{0,9}})(?:e|ème)?{END}(?!/)"
CLOCK = rf"{ALONE}(?<!:)([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?{END}(?!:\d)"
_TELEPHONE = (
    r"\+\d{1,3}(?: ?\(\d{1,4}\))?(?:[ .-]?\d{1,4}){2,6}|0\d(?:[ .-]?\d\d){4}|0\d{2,4}[ /-]\d{5,8}"
    r"|8[ -]?\(?\d{3}\)?[ -]\d{3}[ -]?\d\d[ -]?\d\d|\d{3}-\d\d-\d\d|0[ ]?\d{3}(?: \d{2,3}){2,3}"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """A language's own rules. `rewrite` runs them in order, among the shared ones."""

    vocabulary: Vocabulary
    abbreviations: Abbreviations
    # Rules for words: Roman numerals and the like.
    words: Rule
    # From a day, a month and a year as written, which may be empty.
    date: Callable[[int, int, str], str]
    # Forms that have a dash or a slash, or that could be taken for a measure.
    before_ranges: Rule
    after_ranges: Rule
    fraction: Callable[[Match], str]
    numbers: Rule

    def rewrite(self, text: Traced, code: str) -> Traced:
        vocabulary = self.vocabulary
        text = self.abbreviations.rewrite(self.words(web_addresses.rewrite(text, vocabulary)))
        has_digits = bool(re.search(r"\d", text.text))
        if has_digits:
            text = text.sub(rf"{ALONE}(?:{_TELEPHONE}){END}", self._telephone)
            date = rf"{ALONE}(?<!\d[/-])(\d{{1,4}})([-/.])(\d\d?)\2(\d{{1,4}}){END}(?![/-]\d)"
            text = _join_thousands(text.sub(date, self._date))
            text = signs.negative_numbers(self.before_ranges(text), vocabulary)
        text = signs.operators(text, vocabulary).collapse_spaces()
        if has_digits:
            text = self.after_ranges(ranges.rewrite(text, vocabulary))
            text = money.scales(money.rewrite(text, vocabulary), vocabulary)
            text = units.rewrite(text, vocabulary).sub(FRACTION, self.fraction)
            text = text.sub(
                r"(?<=\d):(?=\d)", f" {vocabulary.words.get('ratio', vocabulary.words['to'])} "
            )
        text = signs.powers(units.without_amount(text, vocabulary), vocabulary)
        text = capitals.rewrite(signs.rewrite(text, vocabulary).collapse_spaces())
        return self.numbers(text) if has_digits else text

    def _date(self, match: Match) -> str:
        first, separator, month, last = match.groups()
        day, year = (last, first) if len(first) == 4 else (first, last)
        has_year = len(year) == 4 or (len(year) == 2 and len(month) == 2)
        is_date = has_year and len(day) <= 2 and 1 <= int(day) <= 31 and 1 <= int(month) <= 12
        if not is_date or (separator == "." and follows(match, r"(?i:versi\w+|верси\w+) ")):
            return match[0]
        return self.date(int(day), int(month), year)

    def _telephone(self, match: Match) -> str:
        if len(re.sub(r"\D", "", match[0])) < 7 or is_signed_amount(match[0]):
            return match[0]
        return telephone_number(match[0], self.vocabulary)


def telephone_number(written: str, vocabulary: Vocabulary) -> str:
    """French and Russian say short groups as numbers, and the others say each digit."""
    family, spoken = vocabulary.family, []
    for group in re.findall(r"\d+|[^\W\d_]+|[*#]", written.replace("(0)", "")):
        if not group.isdigit():
            spoken.append(group)
        elif family not in ("fr", "ru"):
            spoken.append(digit_names(group, family))
        else:
            # Pairs are counted from the end.
            parts = [group] if len(group) <= 3 else re.findall(r"^.(?=(?:..)*$)|..", group[:40])
            parts += group[40:]
            spoken.append(" ".join(map(partial(with_leading_zeros, family=family), parts)))
    return f"{vocabulary.signs['+']} " * written.startswith("+") + ", ".join(spoken)


def with_leading_zeros(digits: str, family: str) -> str:
    """ "007" is "zero zero seven", and "045" is "zero forty-five"."""
    rest = digits.lstrip("0")
    if len(rest) > MAX_DIGITS:
        return digit_names(digits, family)
    zeros = digit_names(digits[: len(digits) - len(rest)], family)
    return f"{zeros} {spell_out(int(rest), family) if rest else ''}".strip()


def _join_thousands(text: Traced) -> Traced:
    """A dot before three digits is a decimal point only in "0.125". Two commas are no decimal."""
    groups = r"(?:(?: \d{3}(?![\d]|/\d))++|(?:\.\d{3}(?!\d))++|(?:'\d{3})++|(?:,\d{3}(?!\d)){2,}+)"

    def join(match: Match) -> str:
        is_a_version = "." in match[0] and precedes(match, r"\.\d")
        return match[0] if is_a_version else re.sub(r"\D", "", match[0])

    return text.sub(rf"(?<![\w.,])[1-9]\d{{0,2}}{groups}", join)


def spell_number(
    written: str,
    vocabulary: Vocabulary,
    whole: Callable[[int], str],
    decimals: Callable[[str], str],
) -> str:
    """Digits with any commas and dots: an integer, a decimal, a version or a list."""
    first, *rest = re.split("([.,])", written)
    family = vocabulary.family
    if len(rest) == 2:
        return (
            f"{with_leading_zeros(first, family)} {vocabulary.words['point']} {decimals(rest[1])}"
        )
    if rest:
        names = {".": f" {vocabulary.words['dot']} ", ",": ", "}
        return "".join(names.get(p) or with_leading_zeros(p, family) for p in (first, *rest))
    if first[0] == "0" or len(first) > MAX_DIGITS:
        return with_leading_zeros(first, family) if len(first) < 6 else digit_names(first, family)
    return whole(int(first))
