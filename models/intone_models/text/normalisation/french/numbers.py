"""French numbers: cardinals in agreement with their nouns, decimals, ordinals and fractions."""

import re

from intone_models.text.normalisation.cldr import digit_names, spell_out
from intone_models.text.normalisation.continental import NUMBER, spell_number, with_leading_zeros
from intone_models.text.normalisation.french.tables import (
    FEMININE,
    FEMININE_ENDINGS,
    MASCULINE,
    VOCABULARY,
)
from intone_models.text.normalisation.patterns import (
    ALONE,
    SENTENCE_START,
    Match,
    apart,
    follows,
    next_word,
    precedes,
)
from intone_models.text.traced import Traced

ORDINAL_ENDING = r"(?:i?[èe]me|i?è?re|i?er|n?de?|e|è)s?"
_ENDINGS = tuple(FEMININE_ENDINGS.split())
_RANKED = " (?:étage|siècle|arrondissement|édition|anniversaire|rang|jour|fois|place|régiment)"


def cardinal(number: int, is_feminine: bool = False) -> str:
    words = spell_out(number, "fr", f"cardinal-{'feminine' if is_feminine else 'masculine'}")
    return words.replace("-et-", " et ")


def ordinal(number: int, ending: str = "e") -> str:
    """`ending` is as written after the digits, and gives the gender and the number."""
    plural = "s" * ending.endswith("s")
    if number == 1:
        return ("première" if "re" in ending else "premier") + plural
    if number == 2 and "d" in ending:
        return ("seconde" if "de" in ending else "second") + plural
    stem = re.sub("(?<!troi)(?<!^)s$|e$", "", cardinal(number))
    return f"{re.sub('neuf$', 'neuv', re.sub('cinq$', 'cinqu', stem))}ième{plural}"


def is_feminine(word: str) -> bool:
    forms = {word, word.removesuffix("s")}
    if forms & MASCULINE:
        return False
    return bool(forms & FEMININE) or any(form.endswith(_ENDINGS) for form in forms)


def ordinals(text: Traced) -> Traced:
    text = text.sub(
        rf"{ALONE}(\d{{1,15}})({ORDINAL_ENDING})\b(?![-+]\d)", lambda m: ordinal(int(m[1]), m[2])
    )
    return text.sub(rf"{ALONE}(\d{{1,4}})[°º](?! ?[CF]\b|\d)", _with_a_ring)


def _with_a_ring(match: Match) -> str:
    """A degree sign marks a rank before some nouns, and where it numbers the items of a list."""
    numbers_an_item = follows(match, SENTENCE_START) and not precedes(match, r" [a-zà-ÿ]|[.,]")
    return ordinal(int(match[1])) if numbers_an_item or precedes(match, _RANKED) else match[0]


def fraction(match: Match) -> str:
    whole, top, bottom = match[1], int(match[2]), int(match[3])
    is_mark = bottom == 20 or (bottom in (5, 10, 100) and follows(match, r"(?i:not[ée]\w*)\b[^.]*"))
    if is_mark or bottom == 1 or top >= bottom > 4 or match[0] == "24/7":
        return f"{whole or ''} {top} sur {bottom}".strip()
    name = {2: "demi", 3: "tiers", 4: "quart"}.get(bottom) or ordinal(bottom).removeprefix("un ")
    name += "s" * (top > 1 and bottom != 3)
    if whole:
        return f"{whole} et {name if (top, bottom) == (1, 2) else f'{cardinal(top)} {name}'}"
    is_half = bottom == 2 and is_feminine(next_word(match))
    return (
        name if top == 1 and follows(match, r"\b[uU]ne? ") else f"{cardinal(top, is_half)} {name}"
    )


def rewrite(text: Traced) -> Traced:
    return text.sub(NUMBER, _number)


def _number(match: Match) -> str:
    def whole(number: int) -> str:
        return cardinal(number, number % 10 == 1 and is_feminine(next_word(match)))

    words = spell_number(match[0], VOCABULARY, whole, _decimals)
    return apart(match, words.replace("-et-", " et "))


def _decimals(digits: str) -> str:
    rest = digits.lstrip("0")
    if len(rest) <= 3:
        return with_leading_zeros(digits, "fr")
    if len(digits) > 6:
        return digit_names(digits, "fr")
    return " ".join(with_leading_zeros(part, "fr") for part in re.findall("...$|..", digits))
