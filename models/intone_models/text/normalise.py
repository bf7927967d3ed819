"""Written text to the words and punctuation that are spoken."""

import re
import unicodedata
from dataclasses import dataclass

from intone_models.text.languages import Language
from intone_models.text.normalisation import unicode_forms, web_addresses
from intone_models.text.normalisation.patterns import follows, precedes
from intone_models.text.stress import ACUTE
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced

_WORD_MARKS = "'-"
# Dropped without a warning: quotes, and marks that carry no meaning of their own.
_SILENT_MARKS = "`_\"'“”„‟‚‹›«»″¿¡·\ufe0f\ufe0e"
# After a single letter, these begin a new sentence and are not a surname: "Plan B. Then we go."
_SENTENCE_OPENERS = {"The", "Then", "This", "That", "There", "It", "He", "She", "We", "They", "You"}
_SENTENCE_OPENERS |= {"But", "And", "If", "In", "Please", "Il", "Elle", "Nous", "Je", "Он", "Это"}


@dataclass(frozen=True)
class Normalised:
    traced: Traced
    # Characters that were left out because the language cannot read them.
    unreadable: str
    # Whether the query of a URL was left out.
    omits_query: bool = False

    @property
    def text(self) -> str:
        return self.traced.text


def normalise(written: str | Traced, language: Language) -> Normalised:
    text = Traced.of(written) if isinstance(written, str) else written
    text = (
        unicode_forms.rewrite(text, language.vocabulary.words["minus"])
        .sub(r"\n\s*\n", " . ")
        .collapse_spaces()
    )
    omits_query = web_addresses.has_query(text.text)
    text = language.rewrite(text)
    text = text.sub(r"\.{3,}", "…").sub(r"--+|–| - ", " — ")
    # An initial's full stop is not a pause: "John F. Smith", "the U.S. army".
    text = text.sub(r"(?<![\w\u0301.'-])((?:[^\W\d_]\.)*[^\W\d_])\.(?= (\w+)|,)", _initials)
    text = text.sub(r"[()\[\]{}]", ", ")

    dropped = [c for c in dict.fromkeys(text.text) if not is_readable(c, language)]
    text = Traced(text.text.translate(dict.fromkeys(map(ord, dropped), " ")), text.origins)
    unreadable = (c for c in dropped if not c.isspace() and c not in _SILENT_MARKS)
    text = text.sub(rf"(?<![\w{ACUTE}])['-]+|['-]+(?!\w)", " ").collapse_spaces()
    text = text.sub(rf" ?[{PUNCTUATION}][{PUNCTUATION} ]*", _merge_marks)
    text = text.sub(rf"^[{PUNCTUATION} ]+", "")
    return Normalised(text.collapse_spaces(), "".join(unreadable), omits_query)


def _initials(match: re.Match[str]) -> str:
    letters, next_word = match.groups()
    is_a_word = len(letters) == 1 and (letters.islower() or letters == "I")
    if (is_a_word and not _is_spelt(match)) or next_word in _SENTENCE_OPENERS:
        return match[0]
    return letters


def _is_spelt(match: re.Match[str]) -> bool:
    """Whether it is one of a row of letters with dots, as in "T. I. M."."""
    return precedes(match, r" [^\W\d_]\.") or follows(match, r"(?<![\w'])[^\W\d_]\. ")


def is_readable(character: str, language: Language) -> bool:
    if character.isalpha():
        return unicodedata.name(character, "").startswith(language.scripts)
    if character == ACUTE:
        return language.family == "ru"
    return character in " 0123456789" + PUNCTUATION + _WORD_MARKS


def _merge_marks(match: re.Match[str]) -> str:
    """One mark and a space for a run of marks, unless it is a dot inside a word."""
    if match[0] == "." and precedes(match, r"\w") and not precedes(match, "[A-ZА-Я][a-zа-я]"):
        return "."
    return strongest_mark(match[0]) + " "


def strongest_mark(marks: str) -> str:
    return next((mark for mark in "?!.…;:—," if mark in marks), "")
