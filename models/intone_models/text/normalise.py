"""Written text to the words and punctuation that are spoken."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from intone_models.text.languages import Language
from intone_models.text.normal_forms import normal_form
from intone_models.text.stress import ACUTE
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

_SPOKEN_SYMBOLS = "'-%+=/@$€£°&"
_PLAIN_FORMS = str.maketrans({"’": "'", "‘": "'", "ʼ": "'", "‐": "-", "‑": "-", "⁄": "/"})
# NFKC would turn № and … into other words, or into letters that are not read.
_NOT_ASCII = re.compile(r"[^№…][\u0300-\u036f]+|[^\x00-\x7f№…]")
# After a single letter, these begin a new sentence and are not a surname: "Plan B. Then we go."
_SENTENCE_OPENERS = {"The", "Then", "This", "That", "There", "It", "He", "She", "We", "They", "You"}
_SENTENCE_OPENERS |= {"But", "And", "If", "In", "Please", "Il", "Elle", "Nous", "Je", "Он", "Это"}


@dataclass(frozen=True)
class Normalised:
    traced: Traced
    # Characters that were left out because the language cannot read them.
    unreadable: str

    @property
    def text(self) -> str:
        return self.traced.text


def normalise(written: str | Traced, language: Language) -> Normalised:
    text = Traced.of(written) if isinstance(written, str) else written
    text = text.sub(r"(?<=\d)(?=[¼-¾])", " ").sub(_NOT_ASCII, _plain_form)
    text = text.sub(r"\n\s*\n", " . ").collapse_spaces()
    if language.rewrite:
        text = language.rewrite(text)
    # A number this long is a code, and is read digit by digit.
    text = text.sub(r"\d{16,}", lambda m: " ".join(m[0]))
    text = text.sub(r"\.{3,}", "…").sub(r"--+|–| - ", " — ")
    # An initial's full stop is not a pause: "John F. Smith", "the U.S. army".
    text = text.sub(r"(?<![\w\u0301.'-])((?:[^\W\d_]\.)*[^\W\d_])\.(?= (\w+)|,)", _initials)
    text = text.sub(r"[()\[\]{}]", ", ")

    dropped = [c for c in dict.fromkeys(text.text) if not is_readable(c, language)]
    text = Traced(text.text.translate(dict.fromkeys(map(ord, dropped), " ")), text.origins)
    unreadable = (
        c for c in dropped if unicodedata.category(c)[0] not in "PZ" and c not in "`^|~\ufe0f"
    )
    text = text.sub(rf"(?<![\w{ACUTE}])['-]+|['-]+(?!\w)", " ").collapse_spaces()
    text = text.sub(rf" ?[{PUNCTUATION}][{PUNCTUATION} ]*", _merge_marks)
    text = text.sub(rf"^(?:[{PUNCTUATION} ](?!\d))+", "")
    return Normalised(text.collapse_spaces(), "".join(unreadable))


def _plain_form(match: re.Match[str]) -> str:
    return _plain_character(match[0]) if len(match[0]) == 1 else _plain(match[0])


def _plain(written: str) -> str:
    composed = normal_form("NFKC", written).translate(_PLAIN_FORMS)
    return "".join(c for c in composed if unicodedata.category(c) != "Cf")


_plain_character = functools.lru_cache(maxsize=1 << 12)(_plain)


def _initials(match: re.Match[str]) -> str:
    letters, next_word = match.groups()
    is_a_word = len(letters) == 1 and (letters.islower() or letters == "I")
    return match[0] if is_a_word or next_word in _SENTENCE_OPENERS else letters


def is_readable(character: str, language: Language) -> bool:
    if character.isalpha():
        return unicodedata.name(character, "").startswith(language.scripts)
    if character == ACUTE:
        return language.family == "ru"
    return character in " 0123456789" + PUNCTUATION + _SPOKEN_SYMBOLS


def _merge_marks(match: re.Match[str]) -> str:
    """One mark and a space for a run of marks, unless it is inside a word as in `2.75`."""
    start, end = match.span()
    before, after = match.string[max(start - 1, 0) : start], match.string[end : end + 1]
    if match[0] == "." and after.isalnum():
        return "."
    if after.isdigit() and (match[0] == " ." or (match[0] in ",:" and before.isdigit())):
        return match[0]
    return strongest_mark(match[0]) + " "


def strongest_mark(marks: str) -> str:
    return next((mark for mark in "?!.…;:—," if mark in marks), "")
