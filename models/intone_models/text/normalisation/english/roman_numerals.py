"""Roman numerals in English: "Henry the eighth", "Part two"."""

from intone_models.text.normalisation.english.numbers import cardinal, ordinal
from intone_models.text.normalisation.patterns import (
    SENTENCE_START,
    Match,
    any_of,
    follows,
    precedes,
)
from intone_models.text.normalisation.roman_numerals import NUMERAL, is_unmistakable, value
from intone_models.text.traced import Traced

_LABELS = any_of(
    """Part Chapter Act Scene Book Volume Section Article Title Appendix Annex Schedule Table Figure
    Phase Stage Type Class Level Grade Tier Category Division Episode Season Round War Bowl Vatican
    Canto Psalm Unit Module Mark Fantasy Rocky Apollo Saturn Olympiad Amendment Parts Chapters"""
)
_RULERS = any_of(
    """Henry Edward George William Charles James Richard John Elizabeth Mary Victoria Anne Louis
    Philip Francis Napoleon Frederick Wilhelm Peter Nicholas Alexander Catherine Ivan Paul Pius Leo
    Benedict Gregory Clement Innocent Urban Ferdinand Alfonso Felipe Carlos Gustav Christian Otto
    Ramesses Ramses Thutmose Ptolemy Cleopatra Darius Xerxes Constantine Justinian Mehmed Suleiman
    Leopold Joseph Albert Isabella Robert David Harold Rama Abdullah Hassan Mohammed Margrethe"""
)
_RANK = (
    r"\b(?:King|Queen|Pope|Emperor|Empress|Tsar|Czar|Sultan|Prince|Pharaoh|Kaiser)(?: [A-Z]\w+)+ "
)
_AFTER_THE_PRONOUN = (
    r"'(?!s\b)| (?:am|have|do|don't|think|know|want|need|like|love|hope|mean|feel|see|saw|read|"
    r"believe|guess|suppose|bought|liked|loved|made|wrote|said|told|thought|took|got|went|"
    r"found|met|just|really|never)\b"
)


def rewrite(text: Traced) -> Traced:
    text = text.sub(
        r"\bWW(II|I|2|1)\b", lambda m: f"World War {'two' if m[1] in ('II', '2') else 'one'}"
    )
    text = text.sub(
        r"(?<![\w.'/-])(?:i{2,3}|iv|vi{2,3}|ix|xi{2,3})\b", lambda m: cardinal(value(m[0]))
    )
    return text.sub(rf"(?<![\w.'&/]){NUMERAL}(?![\w&/]|\.\w|-[a-z])", _numeral)


def _numeral(match: Match) -> str:
    numeral, number = match[0], value(match[0])
    is_letter = len(numeral) == 1
    if (is_letter and number > 10) or not (follows(match, r"\w ") or is_unmistakable(numeral)):
        return numeral
    if numeral == "I" and precedes(match, _AFTER_THE_PRONOUN):
        return numeral
    is_labelled = follows(match, rf"\b{_LABELS} ") or (
        numeral != "I" and follows(match, rf"(?i:\b{_LABELS}) ") and (not is_letter or number == 5)
    )
    if is_labelled or follows(match, r"\b(?:PART|CHAPTER|ACT|BOOK|WAR|volume|chapter) "):
        is_initials = numeral in ("CD", "DC", "MD", "MC", "CV", "CLI", "MIX", "DIV", "MM")
        is_initial = is_letter and follows(match, r"\bMark ")
        return numeral if is_initials or is_initial else cardinal(number)
    if number < 40 and (follows(match, _RANK) or follows(match, rf"\b{_RULERS} ")):
        return f"the {ordinal(number)}" if not is_letter or _is_regnal(match) else numeral
    if not is_unmistakable(numeral):
        return numeral
    if numeral == "IV" and not follows(match, r"\w [A-Z]\w+ |\b[A-Z]\w{3,} |[IVX] (?:and|to) "):
        return numeral if precedes(match, r"\. [A-Z]") and not follows(match, r"\w ") else "I V"
    is_heir = number < 5 and follows(match, rf"\b(?:{_RULERS}|[A-Z]\.) [A-Z][a-z]+,? ")
    return f"the {ordinal(number)}" if is_heir else cardinal(number)


def _is_regnal(match: Match) -> bool:
    """For one letter after a name, which may be an initial or the pronoun."""
    if follows(match, _RANK):
        return True
    if precedes(match, r"\. [A-Z][a-z]+") and not precedes(match, r"\. (?:He|She|His|Her|The|It) "):
        return False
    return (
        match[0] != "I"
        or precedes(match, r"[,.;]|$|'s| of\b")
        or follows(match, rf"(?:{SENTENCE_START}|\b(?:of|under|by) )\w+ ")
    )
