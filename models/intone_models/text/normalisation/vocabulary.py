"""What the shared rules need to know of a language."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from intone_models.text.normalisation.patterns import Match, before

# A noun's form for an amount.
Noun = Callable[[Decimal], str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Vocabulary:
    # Its name in Unicode's CLDR, which has the names of numbers, months, units and currencies.
    locale: str
    # Connecting words, by their English names. "price" is a template, and "periods" lists the
    # words that a slash before them means "per" for.
    words: Mapping[str, str]
    signs: Mapping[str, str]
    # The forms below are written "singular/plural", or once if they are the same.
    # By ISO code. A currency that is not listed gets its full name.
    currencies: Mapping[str, str]
    # Hundredths, by ISO code.
    cents: Mapping[str, str]
    # By abbreviation, as in "5 M€".
    scales: Mapping[str, str]
    # Symbols beside the international ones, and names that differ from CLDR's, by its unit ids.
    unit_symbols: Mapping[str, str] = field(default_factory=dict)
    unit_names: Mapping[str, str] = field(default_factory=dict)
    # Replaces the choice between singular and plural, in a language with cases. It is given the
    # singular, the amount and the text before them.
    inflect: Callable[[str, Decimal, str], str] | None = None

    @property
    def family(self) -> str:
        return self.locale[:2]

    def noun(self, forms: str) -> Noun:
        singular, plural = forms.split("/")[0], forms.split("/")[-1]
        if self.family == "fr":
            return lambda amount: singular if amount < 2 else plural
        return lambda amount: singular if str(amount) == "1" else plural

    def counted(self, noun: Noun, amount: str, match: Match, is_governed: bool = False) -> str:
        """The noun's form after this amount, in the place of `match`.

        A noun that `is_governed` follows a word such as "million", and keeps its own case.
        """
        digits = amount.replace(",", "" if self.family == "en" else ".")
        value = Decimal(digits) if len(digits) < 25 and digits.count(".") < 2 else Decimal(100)
        if self.inflect:
            return self.inflect(noun(Decimal(1)), value, "" if is_governed else before(match))
        return noun(value)
