"""Pieces of regular expressions, and the context of a match."""

import functools
import re
from collections.abc import Iterable

Match = re.Match[str]

# Not inside a number.
START = r"(?<!\d)(?<!\d[.,])"
# Not inside a number or a word, on the left and on the right.
ALONE = r"(?<!\w)(?<!\d[.,])"
END = r"(?!\w|[.,]\d)"
AMOUNT = r"\d+(?:[.,]\d+)*+|\.\d+"
LETTER = r"[^\W\d_]"
CAPITAL = "[A-ZÀ-ÞА-ЯЁ]"
SENTENCE_START = r"(?:^|[.!?…] )[\"“‘'(«]? ?"
_WINDOW = 60


def any_of(words: Iterable[str]) -> str:
    """Matches the longest of these words. A string is split at its spaces."""
    return _any_of(tuple(words.split() if isinstance(words, str) else words))


@functools.lru_cache(256)
def _any_of(listed: tuple[str, ...]) -> str:
    return f"(?:{'|'.join(map(re.escape, sorted(listed, key=len, reverse=True)))})"


def table(entries: str) -> dict[str, str]:
    """From "written=spoken" entries between commas. Several written forms are joined by "|"."""
    pairs = (entry.strip().split("=") for entry in entries.split(",") if entry.strip())
    return {form: spoken for written, spoken in pairs for form in written.split("|")}


def before(match: Match) -> str:
    return match.string[max(match.start() - _WINDOW, 0) : match.start()]


def after(match: Match) -> str:
    return match.string[match.end() : match.end() + _WINDOW]


def follows(match: Match, pattern: str) -> bool:
    """Whether the text before the match ends with this pattern."""
    start = match.start()
    return bool(re.compile(f"(?:{pattern})$").search(match.string, max(start - _WINDOW, 0), start))


def precedes(match: Match, pattern: str) -> bool:
    return bool(re.compile(pattern).match(match.string, match.end(), match.end() + _WINDOW))


def next_word(match: Match) -> str:
    word = re.match(rf" ({LETTER}+)", after(match))
    return word[1] if word else ""


def apart(match: Match, words: str) -> str:
    """The replacement, with a space on each side where it would touch a letter or a digit."""
    return " " * before(match)[-1:].isalnum() + words + " " * after(match)[:1].isalnum()


def full_stop(match: Match) -> str:
    """The dot that ends an abbreviation, if it also ends the sentence."""
    ends_sentence = match[0].endswith(".") and precedes(
        match, rf"[\"”’')]*(?:$| [\"“«]? ?{CAPITAL})"
    )
    return "." * ends_sentence


def letters(text: str) -> str:
    return " ".join(text.upper())
