"""JSON Lines manifests, NeMo's and Lhotse's among them: one object on each line."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from intone_jobs.corpora import fields, lhotse
from intone_jobs.corpora.audio_files import AudioFinder
from intone_jobs.corpora.records import Entry, Skipped, bad_line
from intone_jobs.corpora.text_files import Lines


def matches(lines: Lines) -> bool:
    return any(line.startswith("{") and line.endswith("}") for _, line in lines[:5])


def read(path: Path, lines: Lines) -> Iterator[Entry]:
    finder = AudioFinder(path)
    cuts = lhotse.Cuts(path, finder)
    for row in finder.prefetching(cuts.prefetching(_rows(path, lines)), _audio_name):
        if isinstance(row, Skipped):
            yield row
        elif lhotse.is_cut(row.values):
            yield from cuts.read(row.values, row.line)
        else:
            yield fields.to_record(row.values, finder, path, row.line)


def _rows(path: Path, lines: Lines) -> Iterator[fields.Row | Skipped]:
    for number, line in lines:
        try:
            yield fields.Row(number, parse_object(line))
        except ValueError as error:
            yield bad_line(path, number, f"the line is {error}")


def _audio_name(row: fields.Row | Skipped) -> str:
    return "" if isinstance(row, Skipped) or lhotse.is_cut(row.values) else fields.audio_name(row)


def parse_object(text: str) -> dict[str, Any]:
    try:
        row = json.loads(text)
        # An escape can make half a surrogate pair, which no file can store.
        json.dumps(row, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {error}") from None
    if not isinstance(row, dict):
        raise ValueError("not a JSON object")
    return row
