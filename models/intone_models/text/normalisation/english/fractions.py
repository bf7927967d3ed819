"""English fractions, and other numbers with a slash between them."""

from intone_models.text.normalisation.english.numbers import cardinal, ordinal
from intone_models.text.normalisation.patterns import ALONE, END, Match, follows, precedes
from intone_models.text.traced import Traced

_RATING = r"(?i:\b(?:rated?|rating|scored?|gave|give|got|mark|grade|solid)\b)[^.]{0,20}"
_PART_OF_A_SERIES = r"(?i:\b(?:page|step|part|slide|question|day|round|episode)) "


def fraction(numerator: int, denominator: int) -> str:
    """The name of the parts, as in "three quarters"."""
    name = {2: "half", 4: "quarter"}.get(denominator) or ordinal(denominator)
    name = name.removeprefix("one ")
    return name if numerator == 1 else name.replace("half", "halve") + "s"


def rewrite(text: Traced) -> Traced:
    pattern = r"(?:(\d{1,3}) )?(\d{1,6}(?:\.\d\d?)?) ?/ ?(\d{1,9})(?i:st|nd|rds?|ths?)?"
    return text.sub(rf"{ALONE}(?<!/)(?<![A-Za-z]-){pattern}{END}(?!/)", _fraction)


def _is_unwieldy(numerator: int, denominator: int) -> bool:
    """ "Three hundred twentieths" would be heard as one number."""
    return numerator > denominator > 12 or (100 < denominator < 1000 and denominator % 100 > 0)


def _fraction(match: Match) -> str:
    whole, top, bottom = match.groups()
    lead = f"{whole} " if whole else ""
    is_scale = bottom in ("5", "10", "20", "100") and (
        follows(match, _RATING) or precedes(match, " stars?| would") or "." in top or top == bottom
    )
    if is_scale or (
        bottom in ("10", "100") and not whole and top != "1" and not precedes(match, " of")
    ):
        return f"{lead}{top} out of {bottom}"
    if follows(match, _PART_OF_A_SERIES):
        return f"{lead}{top} of {bottom}"
    if len(top) == 4 and top[:2] in ("19", "20") and len(bottom) in (2, 4):
        return f"{lead}{top} to {bottom}"
    if " /" in match[0] or (precedes(match, " ?=") and float(top) > int(bottom)):
        return f"{lead}{top} divided by {bottom}"
    if "." in top or int(bottom) < 2 or _is_unwieldy(int(top), int(bottom)):
        return f"{lead}{top} over {bottom}"
    numerator = int(top)
    # "A three quarter inch nail" has no plural.
    is_attributive = follows(match, r"\b[Aa]n? ") and precedes(match, r"[ -](?!of\b)[a-z]")
    name = fraction(1 if is_attributive else numerator, int(bottom))
    if not whole:
        return f"{cardinal(numerator)} {name}"
    count = ("an" if name[0] in "e" else "a") if numerator == 1 else cardinal(numerator)
    return f"{cardinal(int(whole))} and {count} {name}"
