"""The texts to speak, from a file of lines, a CSV or TSV table, or JSON Lines."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from intone_jobs.corpora import columns, json_rows
from intone_jobs.corpora.fields import Row, first, language_code
from intone_jobs.corpora.manifest_file import ManifestFile, unquote
from intone_jobs.corpora.path_labels import split_named
from intone_jobs.corpora.records import Skipped, bad_line, check_rows
from intone_jobs.corpora.text_files import TextFiles
from intone_models.errors import InputError
from intone_models.text.document import RATES, check_length, check_range
from intone_models.text.ssml.reader import is_ssml
from intone_platform.data.shards import Split

MAX_NAME_CHARACTERS = 1000
_TEXT, _SSML = (*columns.PLAIN_TEXT, "input", *columns.BEST_TEXT), ("ssml",)
_DELIMITERS, _LINES_ABOVE_HEADER = ",;\t|", 5
# Room for the longest text, and then for SSML's tags.
_MAX_CELL_CHARACTERS, _MAX_LINES_PER_ROW = 1 << 20, 5000


@dataclass(frozen=True, slots=True)
class Prompt:
    """One row. An empty field is left to the command's options."""

    id: str
    text: str
    voice: str = ""
    # The name under which the speech is stored, if that is not the voice's.
    speaker: str = ""
    language: str = ""
    emotion: str = ""
    speed: float | None = None
    split: Split | None = None


def read_prompts(path: Path, text_files: TextFiles) -> tuple[list[Prompt], list[Skipped]]:
    """The file's extension, before any .gz, tells its format."""
    prompts, skipped = dict[str, Prompt](), list[Skipped]()
    for count, row in enumerate(_rows(path, text_files), 1):
        check_rows(count)
        entry = row if isinstance(row, Skipped) else _prompt(row, path)
        if isinstance(entry, Skipped):
            skipped.append(entry)
        # Some disks would give two ids that differ only in case the same file.
        elif prompts.setdefault(entry.id.lower(), entry) is not entry:
            assert isinstance(row, Row)
            skipped.append(bad_line(path, row.line, f"an earlier row has the id {entry.id!r}"))
    return list(prompts.values()), skipped


def _rows(path: Path, text_files: TextFiles) -> Iterator[Row | Skipped]:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".jsonl", ".ndjson", ".json"):
        return json_rows.rows(ManifestFile(path, text_files))
    if suffix in (".csv", ".tsv"):
        return _table_rows(path, text_files.read(path).split("\n"))
    return (Row(number, {"text": line}) for number, line in text_files.lines(path))


def _prompt(row: Row, path: Path) -> Prompt | Skipped:
    values = {columns.column_name(name): value for name, value in row.values.items()}
    if len(name := first(values, columns.ID) or f"{row.line:06d}") > MAX_NAME_CHARACTERS:
        return bad_line(path, row.line, f"the id is over {MAX_NAME_CHARACTERS:,} characters")
    if (ssml := first(values, _SSML)) and not is_ssml(ssml):
        ssml = f"<speak>{ssml}</speak>"
    try:
        if not (text := ssml or first(values, _TEXT)):
            raise InputError("the row has no text or ssml")
        check_length(len(text))
        return Prompt(
            name,
            text,
            voice=first(values, ("voice",)),
            speaker=first(values, columns.SPEAKER),
            language=language_code(first(values, columns.LANGUAGE)),
            emotion=first(values, columns.EMOTION).casefold(),
            speed=_speed(first(values, ("speed",))),
            split=split_named(first(values, columns.SPLIT)),
        )
    except InputError as error:
        return Skipped(name, str(error))


def _speed(written: str) -> float | None:
    if not written:
        return None
    try:
        speed = float(written.replace(",", "."))
    except ValueError:
        raise InputError(f"the speed must be a number, got {written[:40]!r}") from None
    check_range("speed", speed, RATES)
    return speed


def _table_rows(path: Path, lines: list[str]) -> Iterator[Row | Skipped]:
    """Unlike a corpus's transcript, a quoted cell may have many lines, and blank ones."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    index, delimiter, names = _find_header(path, lines)
    while index < len(lines):
        start, (cells, count) = index, _parse_row(lines, index, delimiter, len(names))
        index += count
        if not any(cell.strip() for cell in cells):
            continue
        if any(cell.strip() for cell in cells[len(names) :]):
            if count > 1 or names[-1] not in (*_TEXT, *_SSML):
                yield bad_line(path, start + 1, f"the row has {len(cells)} cells, not {len(names)}")
                continue
            # Unquoted text in the last column keeps its commas.
            earlier = rf'(?: *"(?:[^"]|"")*+"|[^{delimiter}]*){re.escape(delimiter)}'
            cells[len(names) - 1] = re.sub(f"^(?:{earlier}){{{len(names) - 1}}}", "", lines[start])
        yield Row(start + 1, dict(zip(names, cells, strict=False)))


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The index of the line after it, its delimiter, and its columns' names."""
    written = (index for index, line in enumerate(lines) if line.strip())
    for index in itertools.islice(written, _LINES_ABOVE_HEADER + 1):
        for delimiter in sorted(_DELIMITERS, key=lambda d: -lines[index].count(d)):
            cells, _ = _parse_row([lines[index].rstrip(delimiter + " ")], 0, delimiter, 1)
            if {*(names := list(map(columns.column_name, cells)))} & {*_TEXT, *_SSML}:
                return index + 1, delimiter, names
    raise InputError(
        f"{path} needs a header row with a column named text or ssml. "
        "A file with only a text on each line should end in .txt"
    )


def _parse_row(lines: list[str], start: int, delimiter: str, width: int) -> tuple[list[str], int]:
    """The cells of the row that starts here, and the lines that it takes."""
    stop = min(start + _MAX_LINES_PER_ROW, len(lines))
    rest = (lines[index] + "\n" for index in range(start, stop))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    with contextlib.suppress(csv.Error):
        cells = next(reader)
        # A stray quote can pair with one further down, and would swallow the rows between.
        later_lines = (line for cell in cells for line in cell.split("\n")[1:])
        if not any(_is_row(line, delimiter, width) for line in later_lines):
            return cells, reader.line_num
    # A quote that does not enclose its cell is part of the text.
    cell = rf'( *"(?:[^"]|"")*+" *|[^{delimiter}]*){re.escape(delimiter)}'
    return [unquote(each.strip()) for each in re.findall(cell, lines[start] + delimiter)], 1


def _is_row(line: str, delimiter: str, width: int) -> bool:
    """In prose, a comma is followed by a space, or lies within a number. A row may start "2,50"."""
    prose = "" if delimiter == "\t" else r"(?<=\s)\d+(?:,\d+)+|^\d+(?:,\d{3})+\b|[,;](?=\s|$)"
    return 0 < width - 1 <= re.sub(prose, "", line).count(delimiter)
