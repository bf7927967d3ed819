"""English: its rules, in their order."""

import re

from intone_models.text.normalisation import money, ranges, signs, units, web_addresses
from intone_models.text.normalisation.english import (
    addresses,
    capitals,
    codes,
    dates,
    fractions,
    measures,
    numbers,
    roman_numerals,
    times,
)
from intone_models.text.normalisation.english.tables import ABBREVIATIONS, VOCABULARIES
from intone_models.text.traced import Traced


def rewrite(text: Traced, code: str) -> Traced:
    vocabulary, is_british = VOCABULARIES[code], code == "en-gb"
    text = web_addresses.rewrite(capitals.lower_articles(text), vocabulary)
    text = dates.name_days_and_months(addresses.rewrite(text))
    text = roman_numerals.rewrite(ABBREVIATIONS.rewrite(text))
    has_digits = bool(re.search(r"\d", text.text))
    if has_digits:
        text = dates.rewrite(codes.telephone_numbers(text), is_british)
        text = codes.rewrite(numbers.with_english_marks(text))
        text = signs.negative_numbers(text, vocabulary)
    text = signs.operators(text, vocabulary).collapse_spaces()
    if has_digits:
        text = times.rewrite(ranges.rewrite(text, vocabulary))
        text = money.scales(money.rewrite(dates.decades(text), vocabulary), vocabulary)
        text = fractions.rewrite(units.rewrite(measures.rewrite(text), vocabulary))
    text = signs.powers(units.without_amount(text, vocabulary), vocabulary)
    text = signs.rewrite(measures.slashes(text), vocabulary).collapse_spaces()
    text = capitals.rewrite(text)
    return numbers.rewrite(text, is_british)
