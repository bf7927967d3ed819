"""A lexicon's entries, and how they are found in text."""

import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from intone_models.errors import InputError
from intone_models.text.normal_forms import normal_form

MAX_ENTRIES, MAX_GRAPHEME_TOKENS, MAX_ENTRY_CHARACTERS = 100_000, 16, 200
_TOKEN = re.compile(r"[\w\u0300-\u036f]+|[^\w\s]")
_Key = tuple[str, ...]


class Entry(NamedTuple):
    grapheme: str
    # Exactly one of these.
    alias: str | None = None
    phonemes: str | None = None
    # The language without its region, or None for every language.
    family: str | None = None

    def checked(self) -> "Entry":
        spoken = self.alias or self.phonemes or ""
        if not self.grapheme.strip() or not spoken.strip():
            raise InputError("an entry needs a word, and an alias or phonemes")
        if max(len(self.grapheme), len(spoken)) > MAX_ENTRY_CHARACTERS:
            raise InputError(f"an entry is over the limit of {MAX_ENTRY_CHARACTERS} characters")
        if len(_key(self.grapheme)) > MAX_GRAPHEME_TOKENS:
            raise InputError(f"an entry is over the limit of {MAX_GRAPHEME_TOKENS} words and signs")
        return self


def _plain(token: str) -> str:
    return token if token.isascii() else normal_form("NFKC", token).replace("’", "'")


def _key(grapheme: str) -> _Key:
    return tuple(map(_plain, _TOKEN.findall(grapheme)))


class Lexicon:
    """Whole words and phrases, the longest first. Of equal entries, the first counts.

    An entry in lower case also matches the word with capitals.
    """

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = tuple(itertools.islice(entries, MAX_ENTRIES + 1))
        if len(self.entries) > MAX_ENTRIES:
            raise InputError(f"the lexicon has more than the limit of {MAX_ENTRIES:,} entries")
        self._by_key: dict[tuple[_Key, str | None], tuple[int, Entry]] = {}
        # By its first token in lower case, the most tokens that an entry has.
        self._longest: dict[str, int] = {}
        for number, entry in enumerate(self.entries):
            key = _key(entry.grapheme)
            self._by_key.setdefault((key, entry.family), (number, entry))
            first = key[0].lower()
            self._longest[first] = max(self._longest.get(first, 0), len(key))

    def __len__(self) -> int:
        return len(self.entries)

    def digest(self) -> str:
        return hashlib.sha256(ascii([tuple(entry) for entry in self.entries]).encode()).hexdigest()

    def longest_match(self, tokens: list[str], at: int, family: str) -> tuple[int, Entry] | None:
        """How many tokens from `at` an entry covers, and that entry."""
        most = min(self._longest.get(tokens[at].lower(), 0), len(tokens) - at)
        for count in range(most, 0, -1):
            exact = tuple(tokens[at : at + count])
            for key in (exact, tuple(map(str.lower, exact))):
                found = (self._by_key.get((key, scope)) for scope in (family, None))
                if first := min(filter(None, found), default=None):
                    return count, first[1]
        return None


def find_entries(
    lexicons: Iterable[Lexicon], text: str, family: str
) -> Iterator[tuple[int, int, Entry]]:
    """Each match's start and end, in order. For the same words, an earlier lexicon counts."""
    if not (filled := [lexicon for lexicon in lexicons if lexicon]):
        return
    places = list(_TOKEN.finditer(text))
    tokens, at = [_plain(place[0]) for place in places], 0
    while at < len(tokens):
        matches = (lexicon.longest_match(tokens, at, family) for lexicon in filled)
        count, entry = max(filter(None, matches), key=lambda match: match[0], default=(1, None))
        start, end = places[at].start(), places[at + count - 1].end()
        # "Don" is not in "don't", nor "5" in "3.5".
        is_inside = re.match(r"['’]t\b|(?<=\d)[.,]\d", text[end : end + 3]) or re.search(
            r"\d[.,]\d$|\w['’](?:s|t|d|m|ll|re|ve)$",
            text[max(start - 2, 0) : end] if count == 1 else "",
        )
        if entry and not is_inside:
            yield start, end, entry
        at += count
