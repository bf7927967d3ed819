"""Typographic characters to the plain ones that the other rules expect."""

import functools
import re
import unicodedata

from intone_models.text.normal_forms import normal_form
from intone_models.text.normalisation.patterns import Match, follows
from intone_models.text.traced import Traced

_PLAIN = {"’": "'", "‘": "'", "ʼ": "'", "′": "'", "‐": "-", "‑": "-", "−": "-", "‒": "–"}
_PLAIN |= {"⁄": "/", "∕": "/", "―": "—", "∗": "*", "⋅": "×", "Ω": "Ω"}
_PLAIN_FORMS = str.maketrans(_PLAIN)
# NFKC would turn these into other words, or into letters that are not read.
_KEPT = "№…ºª™℠″"
_NOT_ASCII = re.compile(rf"[^{_KEPT}][\u0300-\u036f]+|[^\x00-\x7f{_KEPT}]")
# A raised number after a year, a word or punctuation refers to a footnote.
_BEFORE_FOOTNOTE = (
    r"\b(?:1[5-9]|20)(?!00)\d\d|[^\W\d_]{4}|[.,;:!?\"”»]|\b(?!sin|cos|tan|log)[^\W\d_]{3}"
)
_LENGTH = r"\b(?:miles?|feet|foot|inch(?:es)?|yards?|\w*met(?:er|re)s?|seconds?)"


def rewrite(text: Traced, minus: str) -> Traced:
    """`minus` is the word for the true minus sign, which would become a dash."""
    if text.text.isascii():
        return text
    text = text.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+(?:[,˒][⁰¹²³⁴-⁹]+)*|(?<=[\\w)])ⁿ(?!ᵈ)", _superscript)
    text = text.sub(r" − |(?<=[^\W\d])−|−(?=[^\W\d])", f" {minus} ")
    text = text.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ")
    return text.sub(_NOT_ASCII, lambda m: (_plain_character if len(m[0]) == 1 else _plain)(m[0]))


def _superscript(match: Match) -> str:
    if (
        match[0][0] not in "⁺⁻ⁿ"
        and follows(match, _BEFORE_FOOTNOTE)
        and not follows(match, _LENGTH)
    ):
        return ""
    return "^" * follows(match, r"[\w)]") + _plain(match[0])


def _plain(written: str) -> str:
    composed = normal_form("NFKC", written).translate(_PLAIN_FORMS)
    # Other scripts' digits become ASCII ones.
    return "".join(
        str(int(c)) if c.isdecimal() else c for c in composed if unicodedata.category(c) != "Cf"
    )


_plain_character = functools.lru_cache(maxsize=1 << 12)(_plain)
