"""Roman numerals in French: "XIXe siècle", "Louis XIV", "tome II"."""

from intone_models.text.normalisation.french.numbers import cardinal, ordinal
from intone_models.text.normalisation.patterns import Match, follows, full_stop, precedes
from intone_models.text.normalisation.roman_numerals import NUMERAL, is_unmistakable, value
from intone_models.text.traced import Traced

_LABEL = r"(?i:\b(?:tome|chapitre|acte|scène|livre|partie|titre|article|volume|phase|type|an)) "
_RULER = r"\b(?:Charles|Louis|Henri|Philippe|François|Napoléon|Pie|Léon|Jean|Paul|Georges?) "


def rewrite(text: Traced) -> Traced:
    text = text.sub(r"(?<=[IVX]e )s\.", lambda m: "siècle" + full_stop(m))
    text = text.sub(rf"(?<![\w'])({NUMERAL})(er|re|ère|i?ème|e)(s?)\b(?!')", _ordinal)
    text = text.sub(r"\b([xvi]{1,6})(?:e|ème)(?= siècle)", lambda m: ordinal(value(m[1])))
    return text.sub(rf"(?<![\w'.-]){NUMERAL}(?![\w'-]|\.\w)", _cardinal)


def _ordinal(match: Match) -> str:
    numeral, ending, plural = match.groups()
    number = value(numeral)
    # "Le", "De", "Ce", "Mer", "Ver" and "Vie" are words.
    if ("r" in ending) != (number == 1) or (number > 39 and len(numeral) == 1):
        return match[0]
    if (
        numeral + ending == "Ire"
        and not precedes(match, " [A-Za-zé]")
        and not follows(match, r"\w ")
    ):
        return match[0]
    return ordinal(number, ending + plural)


def _cardinal(match: Match) -> str:
    numeral, number = match[0], value(match[0])
    if number < 40 and precedes(match, " siècle"):
        return ordinal(number)
    if numeral == "I" and follows(match, _RULER):
        return "premier"
    is_named = number < 40 and (follows(match, _LABEL) or follows(match, _RULER))
    return cardinal(number) if is_named or is_unmistakable(numeral) else numeral
