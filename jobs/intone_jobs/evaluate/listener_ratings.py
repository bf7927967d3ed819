"""Listeners' scores: how well each caption fits each clip, or how good a voice is."""

import csv
import io
import re
import statistics
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from intone_jobs.corpora.audio_files import without_audio_suffix
from intone_jobs.corpora.columns import AUDIO, ID, column_name
from intone_jobs.corpora.json_rows import parse_object
from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.listen.results import Results
from intone_models.clsp.captions import check_description
from intone_models.errors import InputError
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


def read_ratings(path: Path, warn: Callable[[str], None]) -> list[Rating]:
    """A listening test's folder, CSV, TSV or JSON Lines. One pair's scores give their mean."""
    scores = defaultdict(list)
    for rating in _of_test(path) if path.is_dir() else _of_file(path, warn):
        scores[rating[:3]].append(rating.score)
    if not scores:
        raise UsageError(f"{path} holds no scores")
    return [Rating(*key, statistics.fmean(pair_scores)) for key, pair_scores in scores.items()]


def scores_of_voice(folder: Path, ref: str, voice: str | None) -> dict[str, float]:
    """The score, with its interval, that a listening test gave this model and voice."""
    results, origin = Results.read(folder), f"{ref}#{voice}" if voice else ref
    systems = results.design.systems
    of_model = [each for each in systems.values() if each.partition("#")[0] == ref]
    if not voice and len(of_model) == 1:
        origin = of_model[0]
    if origin not in systems.values():
        raise UsageError(
            f"{folder} has no ratings of {origin}, only of {', '.join(systems.values())}"
        )
    for finding in results.scores():
        if systems.get(finding.name) == origin:
            cells = zip(("", "_low", "_high"), finding.cells(), strict=False)
            return {f"listeners_{results.design.kind}{end}": v for end, v in cells if v is not None}
    raise UsageError(f"no listener of {folder} counts yet")


def _of_test(folder: Path) -> Iterator[Rating]:
    design = (results := Results.read(folder)).design
    if not (design.kind == "mos" and design.captions and len(design.systems) == 1):
        raise UsageError(f"{folder} is not a MOS test of one system, with --captions")
    return (Rating(rating.id, rating.caption, "", rating.score) for rating in results.counted)


def _of_file(path: Path, warn: Callable[[str], None]) -> Iterator[Rating]:
    files = TextFiles("cp1252")
    try:
        text = files.read(path.expanduser())
    except InputError:
        if not files.used_code_page:
            raise
        raise UsageError(f"{path} is neither Unicode nor Windows-1252; save it as UTF-8") from None
    if files.used_code_page:
        warn(f"{path} is not Unicode, and was read as Windows-1252")
    for number, row in _rows(path, text):
        try:
            yield _rating(row)
        except InputError as error:
            raise UsageError(f"{path}, line {number}: {error}") from None


def _rating(row: Mapping[str, Any]) -> Rating:
    values = {column_name(key): value for key, value in row.items() if value is not None}
    name, caption, score, group = (
        " ".join(str(next((values[n] for n in names if n in values), "")).split())
        for names in _COLUMNS.values()
    )
    if not (name and caption):
        raise InputError(f"it has no {'caption' if name else 'id'}")
    check_description(caption)
    score, group = (unicodedata.normalize("NFKC", text) for text in (score, group))
    if not re.fullmatch(r"[-+]?(\d{1,9}[.,]?\d*|[.,]\d+)(e-\d+)?", score):
        raise InputError(f"its score {score[:20]!r} is not a number")
    group = re.sub(r"[^a-z0-9-]+", "_", group.lower()).strip("_")[:40]
    return Rating(without_audio_suffix(name), caption, group, float(score.replace(",", ".")))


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
