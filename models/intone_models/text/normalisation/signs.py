"""Mathematical and other signs."""

import re
import unicodedata
from functools import partial

from intone_models.text.normalisation.patterns import (
    ALONE,
    LETTER,
    Match,
    after,
    any_of,
    before,
    follows,
    precedes,
)
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced

_DIGRAPHS = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "=", "+/-": "±", "->": "→", "=>": "→"}
_DIGRAPHS |= {"-->": "→", "===": "=", "&&": "&", "⇒": "→", "➔": "→", "⟶": "→", "➡": "→"}
_LEFT_OPERAND = rf"(?:[\d)%]|(?<!['\w]){LETTER}) ?"
_RIGHT_OPERAND = rf" ?(?:[-\d($€£]|{LETTER}\b)"


def negative_numbers(text: Traced, vocabulary: Vocabulary) -> Traced:
    minus = vocabulary.words["minus"]
    text = text.sub(
        r"(?<![^\s(\[{\"“«'=:;,<>≤≥≈~+*×÷/^|–—])[-–](?=(?:[A-Z]{0,2}[$€£¥₽₹₩]|CHF ?)?\.?\d)",
        partial(_sign, minus),
    )
    text = text.sub(r"(?:(?<=\bUTC)|(?<=\bGMT))-(?=\d)", f" {minus} ")
    text = text.sub(
        r"(?<=\d)[-–]-(?=\d)",
        lambda m: (
            f" {vocabulary.words['to']} {minus} " if follows(m, f"{minus} [0-9.,]+") else m[0]
        ),
    )
    return text.sub(r"(?<![\w])([$€£¥₽₹])-(?=\d)", lambda m: f"{minus} {m[1]}")


def _sign(minus: str, match: Match) -> str:
    # Between two numbers, an en dash with a space on one side only is a range.
    return match[0] if match[0] == "–" and follows(match, r"\d ") else f" {minus} "


def is_signed_amount(written: str) -> bool:
    """Whether "+" and digits are a number, as in +40.712776 and +1 000 000, and no telephone's."""
    return bool(re.fullmatch(r"\+(?:\d{1,3}(?:[ .]\d{3})+|\d+\.\d+|\d{1,9})", written)) and (
        " " not in written or written.endswith("000") or len(written) < 12
    )


def is_arithmetic(match: Match) -> bool:
    """Whether an equation or another operator stands next to the match."""
    term = r"(?:[\d.,() -]|\b[a-z]\b|(?<=\d)[a-z]\b)*"
    return precedes(match, rf"{term}[=+×÷*≈≠]") or follows(match, rf"[=+×÷*≈≠]{term}")


def operators(text: Traced, vocabulary: Vocabulary) -> Traced:
    """Signs whose meaning depends on their operands. They go before ranges and fractions."""
    words = vocabulary.words

    def between_operands(match: Match) -> bool:
        return follows(match, _LEFT_OPERAND) and precedes(match, _RIGHT_OPERAND)

    def minus(match: Match) -> str:
        is_minus = between_operands(match) and is_arithmetic(match)
        return f" {words['minus']} " if is_minus else match[0]

    def times(match: Match) -> str:
        if match[0] != "*" and follows(match, rf"\d(?: ?{LETTER}{{1,2}}|[\"'″])? ?"):
            if match[0] != "×" and follows(match, r"\b0"):
                return match[0]
            if precedes(match, r" ?\d"):
                is_sum = is_arithmetic(match) or precedes(match, r" ?10\^")
                return f" {words['times' if is_sum else 'by']} "
        is_spaced = before(match)[-1:] == after(match)[:1] == " " and follows(match, r"\w ")
        is_product = match[0] in "*×" and (between_operands(match) or is_spaced)
        return f" {words['times']} " if is_product else match[0]

    if re.search(r"[=+×÷*≈≠]", text.text):
        text = text.sub("[-–]", minus)
    text = text.sub(r"(?<=[\d)])\*\*(?=\d)", "^")
    text = text.sub(rf"[*×]|(?<=[\d\"'″ ])[xXх](?!{LETTER})", times)
    return text.sub(
        r"~ ?(?=[$€£¥]?\d)", lambda m: f" {words['to' if follows(m, '[0-9]') else 'about']} "
    )


def powers(text: Traced, vocabulary: Vocabulary) -> Traced:
    words = vocabulary.words
    names = {"2": words["squared"], "3": words["cubed"]}
    text = text.sub(
        rf"{ALONE}(\d{{1,9}}(?:[.,]\d{{1,20}})?)[eE](-?)\+?(\d{{1,3}})\b(?![-:]\w)",
        lambda m: f"{m[1]} {words['times']} 10^{(words['minus'] + ' ') * bool(m[2])}{int(m[3])}",
    )
    text = text.sub(r"(?<=[\w)])\^([23])(?![.,]?\d)", lambda m: f" {names[m[1]]} ")
    return text.sub(r"(?<=[\w)]) ?\^ ?(?=[\w(+])", f" {words['power']} ")


def rewrite(text: Traced, vocabulary: Vocabulary) -> Traced:
    """The signs that no other rule has taken."""
    words, signs = vocabulary.words, vocabulary.signs
    text = text.sub(any_of(_DIGRAPHS), lambda m: _DIGRAPHS[m[0]])
    # A row of signs is a rule or a decoration, and a bar separates.
    text = text.sub(r"([=*#~^_+])\1{2,}|\|+|[•◦▪‣●■]| · ", ", ")
    text = text.sub(r"(?:(?<!\w)#|№) ?(?=\d)", f"{words['number']} ")
    text = text.sub(r"\b[nN][°º]", f"{words['number']} ")
    text = text.sub(r"(?<!\w)#(?=[^\W\d_]{2})", f"{words['hashtag']} ")
    text = text.sub(r"(?<=\w)~+(?!\S)", "")
    if vocabulary.family != "ru":
        text = text.sub(r"(?<![Α-ω])[Α-ω](?![Α-ω])", _greek_letter)
    return text.sub(any_of(signs), lambda m: f" {signs[m[0]]} ")


def _greek_letter(match: Match) -> str:
    name = unicodedata.name(match[0], "").rpartition(" ")[2].lower()
    return f" {name.replace('lamda', 'lambda')} " if match[0].isalpha() else match[0]
