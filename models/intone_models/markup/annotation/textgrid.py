"""Words and their times from Praat's TextGrid, in its long or its short text form.

Both forms are one sequence of strings and numbers, with or without names between them. The counts
in that sequence show a file that was cut short, which the usual libraries read without complaint.
"""

import re
from collections.abc import Iterator

from intone_models.alignment.word_times import TimedWord
from intone_models.errors import InputError

_ITEM = re.compile(r'"((?:[^"]|"")*+)"|!.*|(?<![^\s=])([-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?)(?!\S)')
# The groups of `_ITEM`.
_STRING, _NUMBER = 1, 2
_WORD_TIER = re.compile(r"(?:.*\W)?(?:words?|mots?|ort-mau)", re.I)
_SILENCE = re.compile(r"(?:sil|sp|spn|pau|<.*>|\[.*\]|\{.*\}|[_#+*@]*)", re.I)


def read_textgrid(text: str, tier: str | None = None) -> list[TimedWord]:
    """From the named tier, else the one that is named for words, else the only one."""
    tiers = _interval_tiers(text)
    names = ", ".join(repr(name[:40]) for name, _ in tiers[:20]) or "none"
    chosen = [t for name, t in tiers if (name == tier if tier else _WORD_TIER.fullmatch(name))]
    if not chosen and not tier and len(tiers) == 1:
        chosen = [tiers[0][1]]
    if len(chosen) != 1:
        raise InputError(f"name the TextGrid's one tier of words with --tier; it has {names}")
    words: list[TimedWord] = []
    for label, start, end in chosen[0]:
        if not (words[-1].end - 1e-6 if words else -1e9) <= start <= end:
            raise InputError(f"the TextGrid's times run backwards at {start:g} s")
        if not _SILENCE.fullmatch(label := " ".join(label.split())):
            joins = not words or words[-1].text.endswith(("'", "’")) or label[0] in "-'’,."
            words += _spread(" " * (not joins) + label, start, end)
    return words


def _spread(label: str, start: float, end: float) -> Iterator[TimedWord]:
    """The words of one interval share it by their lengths."""
    step = (end - start) / len(label)
    for word in re.finditer(r" ?\S+", label):
        yield TimedWord(word[0], start + step * word.start(), start + step * word.end())


def _interval_tiers(text: str) -> list[tuple[str, list[TimedWord]]]:
    items = (match for match in _ITEM.finditer(text) if match.lastindex)

    def next_item(group: int) -> str:
        if (match := next(items, None)) is None or match.lastindex != group:
            raise InputError("the TextGrid is cut short or damaged")
        return match[group].replace('""', '"')

    if not re.match(r'\s*File type\s*=\s*"ooTextFile', text):
        raise InputError("the file is not a TextGrid in one of Praat's text forms")
    tiers = []
    try:
        *_, count = map(next_item, (_STRING, _STRING, _NUMBER, _NUMBER, _NUMBER))
        for _ in range(int(count)):
            kind, name, *_, size = map(next_item, (_STRING, _STRING, _NUMBER, _NUMBER, _NUMBER))
            edges = 2 if kind == "IntervalTier" else 1
            entries = [
                ([float(next_item(_NUMBER)) for _ in range(edges)], next_item(_STRING))
                for _ in range(int(size))
            ]
            if edges == 2:
                tiers.append((name.strip(), [TimedWord(label, *at) for at, label in entries]))
    except InputError:
        raise
    except ValueError:
        raise InputError("the TextGrid is damaged: it has an invalid number") from None
    return tiers
