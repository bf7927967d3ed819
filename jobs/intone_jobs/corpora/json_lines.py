"""JSON Lines manifests, NeMo's among them: one object on each line."""

import json
from collections.abc import Iterator
from pathlib import Path

from intone_jobs.corpora import fields
from intone_jobs.corpora.audio_files import AudioFinder
from intone_jobs.corpora.records import Entry, bad_line
from intone_jobs.corpora.text_files import Lines


def matches(lines: Lines) -> bool:
    return any(line.startswith("{") and line.endswith("}") for _, line in lines[:5])


def read(path: Path, lines: Lines) -> Iterator[Entry]:
    finder = AudioFinder(path)
    for number, line in lines:
        try:
            row = json.loads(line)
            # An escape can make half a surrogate pair, which no file can store.
            json.dumps(row, ensure_ascii=False).encode()
        except (ValueError, RecursionError) as error:
            yield bad_line(path, number, f"the line is not valid JSON: {error}")
            continue
        if isinstance(row, dict):
            yield fields.to_record(row, finder, path, number)
        else:
            yield bad_line(path, number, "the line is not a JSON object")
