"""A file of listeners' scores: how well each caption fits each clip."""

import csv
import io
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from intone_jobs.corpora.audio_files import without_audio_suffix
from intone_jobs.corpora.fields import AUDIO, ID, column_name
from intone_jobs.corpora.json_lines import parse_object
from intone_jobs.corpora.text_files import TextFiles
from intone_models.captions import check_description
from intone_platform.errors import UsageError

_COLUMNS = {
    "id": (*ID, "clip", *AUDIO),
    "caption": ("caption", "description", "text"),
    "score": ("score", "mos", "rating"),
    "group": ("group", "category"),
}
_LINES_ABOVE_HEADER = 5


class Rating(NamedTuple):
    id: str
    caption: str
    # Such as `intrinsic`, or empty.
    group: str
    score: float


def read_ratings(path: Path) -> list[Rating]:
    """CSV, TSV or JSON Lines. Several listeners' scores of one pair give their mean."""
    scores = defaultdict(list)
    for number, row in _rows(path, TextFiles("cp1252").read(path.expanduser())):
        values = {column_name(key): str(value).strip() for key, value in row.items()}
        found = {
            k: next((values[n] for n in names if n in values), "") for k, names in _COLUMNS.items()
        }
        try:
            if not found["id"]:
                raise ValueError("it has no id")
            check_description(found["caption"])
            if not math.isfinite(score := float(found["score"].replace(",", "."))):
                raise ValueError("its score is not a number")
        except ValueError as error:
            raise UsageError(f"{path}, line {number}: {error}") from None
        group = re.sub(r"[^a-z0-9_-]", "_", found["group"].lower())[:40]
        scores[without_audio_suffix(found["id"]), " ".join(found["caption"].split()), group].append(
            score
        )
    if not scores:
        raise UsageError(f"{path} holds no scores")
    return [Rating(*key, statistics.fmean(own)) for key, own in scores.items()]


def _rows(path: Path, text: str) -> Iterator[tuple[int, Mapping[str, Any]]]:
    lines = text.split("\n")
    if text.lstrip().startswith("{"):
        for number, line in enumerate(lines, start=1):
            try:
                yield from [(number, parse_object(line))] if line.strip() else []
            except ValueError as error:
                raise UsageError(f"{path}, line {number}: it is {error}") from None
        return
    start, delimiter = _find_header(path, lines)
    rest = io.StringIO("\n".join(lines[start:]))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        names = next(reader)
        for cells in reader:
            if any(map(str.strip, cells[len(names) :])):
                raise csv.Error("it has more cells than the header; put its caption in quotes")
            if any(map(str.strip, cells)):
                yield start + reader.line_num, dict(zip(names, cells, strict=False))
    except csv.Error as error:
        raise UsageError(f"{path}, line {start + reader.line_num}: {error}") from None


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    for index, line in enumerate(lines[: _LINES_ABOVE_HEADER + 1]):
        for delimiter in ",;\t|":
            names = set(map(column_name, line.split(delimiter)))
            if all(names & set(_COLUMNS[key]) for key in ("id", "caption", "score")):
                return index, delimiter
    raise UsageError(f"{path} needs a header with the columns id, caption and score")
