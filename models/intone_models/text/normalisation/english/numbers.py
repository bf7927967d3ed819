"""English numbers: cardinals, ordinals, decimals, years and strings of digits."""

import re
from functools import partial

from intone_models.text.normalisation.cldr import MAX_DIGITS, digit_names, spell_out
from intone_models.text.normalisation.patterns import (
    START,
    Match,
    any_of,
    apart,
    follows,
    precedes,
)
from intone_models.text.traced import Traced

_NUMBER = r"(?:\d{1,3}(?:,\d\d(?=,))*+(?:,\d{3})++(?!\d)|\d++)(?:\.\d++)*+|(?<![\w.])\.\d+"
_BEFORE_A_YEAR = any_of(
    "in since until till year the a an his her its their our early late mid circa during spring "
    "summer fall autumn winter january february march april may june july august september "
    "october november december copyright"
)
_BEFORE_A_QUANTITY = (
    "(?:about|over|under|than|nearly|almost|approximately|roughly|only|least|most|exactly|"
    "total of|plus|minus|times|equals|divided by)"
)
_COUNTED = (
    r"(?:square |cubic |more |new )?(?:(?!(?:was|is|has|as|his|its|this|us|thus|plus|does|says|"
    r"sees|marks|brings|begins|starts|ends|looks|seems|remains|feels|comes|always|perhaps|"
    r"versus|across|towards|unless|series)\b)[a-z]+(?<!s)s|people|men|women|children|feet|yen|won|"
    r"yuan|percent|hertz|megahertz|horsepower|pence|R P M|thousand|[mb]illion)\b"
)
_MEASURE = r" (?:dollar|euro|pound|yen|feet|foot|mile|\w*(?:meter|metre|gram|watt|byte)|people)"


def cardinal(number: int, is_british: bool = False) -> str:
    rules = "cardinal-verbose" if is_british else "cardinal"
    return spell_out(number, "en", rules).replace("-", " ").replace(",", "")


def ordinal(number: int) -> str:
    return spell_out(number, "en", "ordinal").replace("-", " ")


def ordinal_suffix(number: int) -> str:
    return ordinal(number)[-2:]


def digits(written: str, zero: str = "zero") -> str:
    return digit_names(written, "en").replace("zero", zero)


def pair(two_digits: str) -> str:
    """As in a year or a time: "oh five", "forty two"."""
    return digits(two_digits, "oh") if two_digits[0] == "0" else cardinal(int(two_digits))


def in_pairs(written: str) -> str:
    """A year, or the number of a house or a room: "nineteen oh five", "two twenty one"."""
    number = int(written)
    if number < 100 or number % 1000 < (10 if number > 999 else 1):
        return cardinal(number)
    return f"{cardinal(number // 100)} {'hundred' if number % 100 == 0 else pair(written[-2:])}"


def plural(words: str) -> str:
    return re.sub("y$", "ie", words) + ("es" if words.endswith("x") else "s")


def with_english_marks(text: Traced) -> Traced:
    """Numbers as other countries write them, where that cannot be mistaken: 25 000, €2,50, 3·5."""
    text = text.sub(
        r"(?<![\w.,])[1-9]\d{0,2}(?: \d{3}){0,3} 0\d\d(?![\d/])", lambda m: m[0].replace(" ", ",")
    )
    euros = r"(?<=€)[1-9]\d{0,2}(?:(?:\.\d{3}){1,4}(?:,\d\d)?|,\d\d)(?![.,]?\d)"
    text = text.sub(euros, lambda m: m[0].translate(str.maketrans(".,", ",.")))
    # "1-1/2" is one and a half, and no range.
    return text.sub(r"(?<=\d)·(?=\d)", ".").sub(r"(?<!/\d)(?<=\d)-(?=\d\d?/\d\d?(?![\d/]))", " ")


def rewrite(text: Traced, is_british: bool) -> Traced:
    if not re.search(r"\d", text.text):
        return text
    ordinals = rf"{START}(\d{{1,3}}(?:,\d{{3}}){{1,4}}|\d{{1,15}})((?i:st|nd|rd|th))(s?)\b"
    text = text.sub(ordinals, _ordinal)
    # eSpeak would take the "A" of "A4" for the article.
    text = text.sub(r"(?<![^\W\d])A(?=\d)", "A-")
    text = text.sub(r"(?<=\d),(?=\d)(?!(?:\d\d,){0,5}\d{3}(?!\d))|(?<=\d{4}),(?=\d)", ", ")
    return text.sub(_NUMBER, partial(_number, is_british))


def _ordinal(match: Match) -> str:
    number = int(match[1].replace(",", ""))
    if match[2].lower() != ordinal_suffix(number):
        return match[0]
    return apart(match, ordinal(number) + match[3])


def _number(is_british: bool, match: Match) -> str:
    whole, *fractions = match[0].split(".")
    if len(fractions) > 1:
        words = " point ".join(_whole(part, is_british) for part in (whole, *fractions))
    elif fractions:
        words = f"{_whole(whole, is_british)} point {digits(fractions[0])}".strip()
    elif _is_year(match):
        words = in_pairs(whole)
    elif len(whole) == 2 and follows(match, r"\b(?:19|20)\d\d to "):
        words = pair(whole)
    elif _is_code(match):
        words = digits(whole)
    else:
        words = _whole(whole, is_british)
    return apart(match, words)


def _whole(written: str, is_british: bool) -> str:
    plain = written.replace(",", "")
    if not plain or len(plain) > MAX_DIGITS or (plain[0] == "0" and len(plain) > 1):
        return digits(plain)
    return cardinal(int(plain), is_british)


def _is_code(match: Match) -> bool:
    """Digits within a word, or too many for a quantity that is written without commas."""
    written = match[0]
    if "," in written or len(written) < 3 or written.endswith("00"):
        return False
    if follows(match, r"[A-Za-z]|\bA-") or precedes(match, r"[A-Za-z]+\d"):
        return True
    if len(written) > 4 and (follows(match, r"\w-|slash ") or precedes(match, r"-\w")):
        return True
    is_counted = precedes(match, f" {_COUNTED}") or follows(
        match, r"(?:population|total|sum)(?: is| was| of)? "
    )
    return len(written) > 6 and not is_counted


def _is_year(match: Match) -> bool:
    if not re.fullmatch(r"1[0-9]\d\d|20\d\d", match[0]) or precedes(match, _MEASURE):
        return False
    if follows(match, rf"(?i:\b{_BEFORE_A_YEAR})[ -]"):
        return True
    is_counted = precedes(match, rf"(?: to [\d,]+)? {_COUNTED}| (?:plus|minus|times|equals)\b")
    return not is_counted and not follows(match, rf"(?i:\b{_BEFORE_A_QUANTITY}) ")
