"""The numbers, ordinals, fractions and times that Spanish and Italian read alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.cldr import digit_names, month_names, spell_out
from intone_models.text.normalisation.continental import (
    CLOCK,
    NUMBER,
    Rules,
    spell_number,
    with_leading_zeros,
)
from intone_models.text.normalisation.patterns import (
    ALONE,
    Match,
    any_of,
    apart,
    follows,
    next_word,
    precedes,
)
from intone_models.text.normalisation.roman_numerals import SMALL, is_unmistakable, value
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced


@dataclass(frozen=True)
class Numbers:
    vocabulary: Vocabulary
    # Patterns for the word after a number.
    feminine_noun: str
    not_a_noun: str

    def rules(self, abbreviations: Abbreviations, date: Callable[[int, int, str], str]) -> Rules:
        return Rules(
            vocabulary=self.vocabulary,
            abbreviations=abbreviations,
            words=lambda text: text.sub(rf"\b{SMALL}\b", self._roman),
            date=date,
            before_ranges=self._ordinals,
            after_ranges=lambda text: text.sub(CLOCK, self._time),
            fraction=self._fraction,
            numbers=lambda text: text.sub(NUMBER, self._number),
        )

    def _spell(self, number: int, rules: str = "numbering") -> str:
        return spell_out(number, self.vocabulary.family, rules)

    def _roman(self, match: Match) -> str:
        number = value(match[0])
        is_a_century = follows(match, "(?i:siglo|secolo) ") or precedes(match, " secolo")
        if not (is_unmistakable(match[0]) or is_a_century):
            return match[0]
        # Spanish counts beyond the tenth with cardinals.
        is_ordinal = number <= 10 or self.vocabulary.family == "it"
        return self._spell(number, "ordinal-masculine" if is_ordinal else "numbering")

    def _ordinals(self, text: Traced) -> Traced:
        def ordinal(match: Match) -> str:
            ranked = " (?:piso|puesto|lugar|piano|posto|secolo|anno|giorno)"
            is_a_day = precedes(match, f" {any_of(month_names(self.vocabulary.locale))}")
            if match[2] == "º" and int(match[1]) > 10 and precedes(match, " de temp| [a-z]*cent|$"):
                return f"{match[1]}°"
            if match[2] == "°" and not (is_a_day or precedes(match, ranked)):
                return match[0]
            gender = "feminine" if match[2] == "ª" else "masculine"
            is_short = self.vocabulary.family == "es" and match[2] == "er"
            return self._spell(int(match[1]), f"ordinal-{gender}{'-adjective' * is_short}")

        return text.sub(rf"{ALONE}(\d{{1,4}})\.?([ºª°]|er\b)(?![CF]\b)", ordinal)

    def _time(self, match: Match) -> str:
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        parts = [self._spell(hours, "cardinal-feminine"), minutes, seconds]
        return f" {self.vocabulary.words['and']} ".join(str(part) for part in parts if part)

    def _fraction(self, match: Match) -> str:
        whole, top, bottom = match[1], int(match[2]), int(match[3])
        words = self.vocabulary.words
        lead = f"{whole} {words['and']} " if whole else ""
        if top >= bottom or bottom > 10:
            return f"{lead}{top} {words['over']} {bottom}"
        name = words.get(f"1/{bottom}") or self._spell(bottom, "ordinal-masculine")
        if top == 1:
            return f"{lead}{name}" if bottom == 2 else f"{lead}un {name}"
        return f"{lead}{top} {name[:-1]}{words['plural']}"

    def _number(self, match: Match) -> str:
        family, noun = self.vocabulary.family, next_word(match)

        def whole(number: int) -> str:
            if not noun or re.fullmatch(self.not_a_noun, noun) or (family == "it" and number > 1):
                return self._spell(number)
            gender = "feminine" if re.fullmatch(self.feminine_noun, noun) else "masculine"
            return self._spell(number, f"cardinal-{gender}")

        def decimals(digits: str) -> str:
            return (with_leading_zeros if len(digits) <= 2 else digit_names)(digits, family)

        return apart(match, spell_number(match[0], self.vocabulary, whole, decimals))
