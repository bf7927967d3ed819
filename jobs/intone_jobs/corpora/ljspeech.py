"""LJSpeech-style metadata: `id|text`, `id|text|normalised text`, or Piper's `id|speaker|text`.

A line with no `|` may have tabs in its place.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from intone_jobs.corpora import fields
from intone_jobs.corpora.records import Entry, Skipped, bad_line
from intone_jobs.corpora.text_files import Lines

_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')


def cells(line: str) -> list[str]:
    """A quote is text here, matched or not, unless a spreadsheet has quoted the whole cell."""
    if "|" in line and _QUOTED.fullmatch(line):
        line = line[1:-1].replace('""', '"')
    return [_unquote(cell.strip()) for cell in line.split("|" if "|" in line else "\t")]


def _unquote(cell: str) -> str:
    return cell[1:-1].replace('""', '"').strip() if _QUOTED.fullmatch(cell) else cell


def matches(lines: Lines) -> bool:
    return sum(len(cells(line)) > 1 for _, line in lines[:100]) * 2 >= len(lines[:100]) > 0


def read(path: Path, lines: Lines) -> Iterator[Entry]:
    return fields.to_records(_rows(path, lines), path)


def _rows(path: Path, lines: Lines) -> Iterator[fields.Row | Skipped]:
    rows = [(number, row) for number, line in lines if any(row := cells(line))]
    has_header = bool(rows) and fields.is_header(rows[0][1])
    names = rows[0][1] if has_header else _guess_columns([row for _, row in rows])
    if len(names) == 2:
        # A header of two columns is sometimes put above LJSpeech's three.
        names = [*names, "normalised_text"]
    for number, row in rows[has_header:]:
        if len(row) == 1:
            yield bad_line(path, number, "the line has no '|', so it has no transcript")
        elif any(row[len(names) :]):
            yield bad_line(path, number, f"the line has {len(row)} columns, not {len(names)}")
        else:
            yield fields.Row(number, dict(zip(names, row, strict=False)))


def _guess_columns(rows: list[list[str]]) -> list[str]:
    """Tell a column of speakers from a second transcript.

    Speakers recur, or are single words beside sentences. Two transcripts share their words.
    """
    triples = [row for row in rows if len(row) >= 3 and row[1] and row[2]]
    for speaker, text, names in (
        (1, 2, ["id", "speaker", "text"]),
        (2, 1, ["id", "text", "speaker"]),
    ):
        labels = {row[speaker] for row in triples}
        unlike = sum(not _words(row[speaker]) & _words(row[text]) for row in triples)
        sentences = sum(" " in row[text] for row in triples)
        is_label = len(labels) * 2 <= len(triples) or (
            sentences * 2 > len(triples) and not any(" " in label for label in labels)
        )
        if is_label and unlike * 2 > len(triples):
            return names
    return ["id", "text", "normalised_text"]


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.casefold()))
