"""Words as the markup models see them, and the places where text may be cut."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intone_models.text.languages import Language
from intone_models.text.normal_forms import normal_form
from intone_models.text.normalise import normalise

_LETTER = re.compile(r"[^\W_]")
_OPENING = re.compile(r"[«‹“‘(\[{¿¡]+")
_APOSTROPHES = str.maketrans("’‘ʼ", "'''")


class Word(NamedTuple):
    """With its punctuation. The words of a text cover it, each with the space that follows."""

    start: int
    end: int


def split_words(text: str) -> list[Word]:
    starts: list[int] = []
    opened = None
    for chunk in re.finditer(r"\S+", text):
        if _LETTER.search(chunk[0]):
            starts.append(0 if not starts else chunk.start() if opened is None else opened)
            opened = None
        elif opened is None and _OPENING.fullmatch(chunk[0]):
            opened = chunk.start()
    return list(map(Word, starts, [*starts[1:], len(text)]))


def plain_form(written: str) -> str:
    """In lower case: transcripts of speech have few capitals, so a model must not rely on them."""
    form = " ".join(normal_form("NFKC", written).translate(_APOSTROPHES).split())
    # A heading or an item of a list ends a sentence without a mark.
    if written.count("\n", len(written.rstrip())) > 1 and not ends_sentence(form):
        form += "."
    return form.lower().replace("...", "…")


def ends_sentence(word: str) -> bool:
    return bool(re.search(r"[.?!…]", trailing_marks(word)))


def trailing_marks(word: str) -> str:
    last = _LETTER.search(word[::-1])
    return word[len(word) - last.start() :] if last else word


def bare(word: str) -> str:
    """Without the punctuation at either end."""
    first = _LETTER.search(word)
    return word[first.start() : len(word) - len(trailing_marks(word))] if first else ""


def unbreakable(text: str, words: Sequence[Word], language: Language) -> set[int]:
    """The indices of words that belong with the next, as in `M. Durand` and `1 250,50 €`."""
    normalised = normalise(text, language).traced
    offsets = np.maximum(normalised.origins - [0, 1], normalised.origins[:, :1])
    # The first and the last word that each spoken character comes from.
    firsts, lasts = (
        np.searchsorted([w.start for w in words], offsets, side="right") - 1
    ).T.tolist()
    joined, keep_full_stop = set[int](), set[int]()
    # A long number's many digits all come from the same many words.
    for character, first, last in set(zip(normalised.text, firsts, lasts, strict=True)):
        if character.isalnum():
            joined.update(range(first, last))
        elif character in ".?!…":
            keep_full_stop.update(range(first, last + 1))
    # The front end has taken this full stop for an abbreviation's.
    for index, (start, end) in enumerate(words[:-1]):
        written = text[start:end].strip()
        if written.endswith(".") and written[-2].isalpha() and index not in keep_full_stop:
            # A lone letter is an initial only before a name.
            joined.update([index] if len(written) > 2 or text[end].isupper() else [])
    return joined


def pack(words: Sequence[str], max_words: int) -> Iterator[slice]:
    """Runs of at most `max_words` words, which end with a sentence where they can."""
    start = 0
    while start < len(words):
        stop = min(start + max_words, len(words))
        if stop < len(words):
            stop = next((i for i in range(stop, start, -1) if ends_sentence(words[i - 1])), stop)
        yield slice(start, stop)
        start = stop
