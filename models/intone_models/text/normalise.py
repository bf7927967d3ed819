"""Written text to the words and punctuation that are spoken."""

import re
import unicodedata
from dataclasses import dataclass

from intone_models.text.languages import Language
from intone_models.text.symbols import PUNCTUATION

_SPOKEN_SYMBOLS = "'-%+=/@$€£°&"
_PLAIN_FORMS = str.maketrans({"’": "'", "‘": "'", "ʼ": "'", "‐": "-", "‑": "-", "⁄": "/"})
# NFKC would turn these into other words, or into letters that are not read.
_KEPT_BY_NFKC = re.compile(r"[^№…]+")
# After a single letter, these begin a new sentence and are no surname: "Plan B. Then we go."
_SENTENCE_OPENERS = {"The", "Then", "This", "That", "There", "It", "He", "She", "We", "They", "You"}
_SENTENCE_OPENERS |= {"But", "And", "If", "In", "Please", "Il", "Elle", "Nous", "Je", "Он", "Это"}


@dataclass(frozen=True)
class Normalised:
    text: str
    # Characters that were left out because the language cannot read them.
    unreadable: str


def normalise(text: str, language: Language) -> Normalised:
    text = re.sub(r"(?<=\d)(?=[¼-¾])", " ", text)
    text = _KEPT_BY_NFKC.sub(lambda m: unicodedata.normalize("NFKC", m[0]), text)
    text = "".join(c for c in text.translate(_PLAIN_FORMS) if unicodedata.category(c) != "Cf")
    text = re.sub(r"\n\s*\n", " . ", text)
    text = language.rewrite(" ".join(text.split()))
    # A number this long is a code, and is read digit by digit.
    text = re.sub(r"\d{16,}", lambda m: " ".join(m[0]), text)
    text = re.sub(r"\.{3,}", "…", text)
    text = re.sub(r"--+|–| - ", " — ", text)
    # An initial's full stop is no pause: "John F. Smith", "the U.S. army".
    text = re.sub(r"(?<![\w.'-])((?:[^\W\d_]\.)*[^\W\d_])\.(?= (\w+)|,)", _initials, text)
    text = re.sub(r"[()\[\]{}]", ", ", text)

    kept, unreadable = [], []
    for character in text:
        if _is_readable(character, language):
            kept.append(character)
            continue
        kept.append(" ")
        if unicodedata.category(character)[0] not in "PZ" and character not in "`^|~\ufe0f":
            unreadable.append(character)
    text = re.sub(r"(?<!\w)['-]+|['-]+(?!\w)", " ", "".join(kept))
    text = re.sub(rf" *[{PUNCTUATION}][{PUNCTUATION} ]*", _strongest_mark, text)
    text = re.sub(rf"^(?:[{PUNCTUATION} ](?!\d))+", "", text)
    return Normalised(" ".join(text.split()), "".join(dict.fromkeys(unreadable)))


def _initials(match: re.Match[str]) -> str:
    letters, next_word = match.groups()
    is_a_word = len(letters) == 1 and (letters.islower() or letters == "I")
    return match[0] if is_a_word or next_word in _SENTENCE_OPENERS else letters


def _is_readable(character: str, language: Language) -> bool:
    if character.isalpha():
        return unicodedata.name(character, "").startswith(language.scripts)
    return character in " 0123456789" + PUNCTUATION + _SPOKEN_SYMBOLS


def _strongest_mark(match: re.Match[str]) -> str:
    """One mark and a space for a run of marks, unless it is inside a word as in `2.75`."""
    before, after = match.string[: match.start()][-1:], match.string[match.end() :][:1]
    if match[0] == "." and after.isalnum():
        return "."
    if after.isdigit() and (match[0] == " ." or (match[0] in ",:" and before.isdigit())):
        return match[0]
    return next(mark for mark in "?!.…;:—," if mark in match[0]) + " "
