"""Read a lexicon from a W3C PLS file, a table of two columns, a JSON object or a mapping."""

import codecs
import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from intone_models.errors import InputError
from intone_models.text.decoding import decode_code_page
from intone_models.text.ipa import looks_like_ipa, normalise_ipa
from intone_models.text.lexicons.lexicon import Entry, Lexicon
from intone_models.text.lexicons.pls import read_pls

MAX_BYTES = 16 << 20
_Path = str | os.PathLike[str]
LexiconSource = Lexicon | _Path | Mapping[str, str] | Sequence[_Path] | None
_HEADER = re.compile(
    r"(?i)(?:words?|graphemes?|terms?|text|written|from|spelling|original|mot|слово)\W+"
    r"(?:alias|ipa|phonemes?|pron[ou]+nciation|spoken|say|to|replacement|reading|произношение)"
)


def load_lexicon(source: LexiconSource) -> Lexicon:
    """From files, of which an earlier one overrules a later, or from a mapping."""
    if isinstance(source, Lexicon):
        return source
    if isinstance(source, Mapping):
        return Lexicon(_from_mapping(source))
    paths = [source] if isinstance(source, str | os.PathLike) else source or []
    return Lexicon(entry for path in paths for entry in _entries(_read(Path(path)), str(path)))


def parse_lexicon(text: str, name: str) -> Lexicon:
    """From a file's content."""
    return Lexicon(_entries(text, name))


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the lexicon {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the lexicon {path} is over the limit of {MAX_BYTES:,} bytes")
    return decode_lexicon(data, f"the lexicon {path}")


def decode_lexicon(data: bytes, name: str) -> str:
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:256].rstrip(b"\0"):
        encoding = "utf-16-be" if data.index(0) % 2 == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return decode_code_page(data, name)[0]


def _entries(text: str, name: str) -> Iterator[Entry]:
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    is_xml = re.match(r"\s*<(?:[?!]|(?:\w+:)?lexicon\b)", text)
    try:
        if re.match(r'\s*\{\s*["}]', text):
            yield from _from_mapping(json.loads(text))
        else:
            yield from read_pls(text) if is_xml else _read_table(text)
    except (InputError, json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name}: {error}") from None


def _entry(word: str, spoken: str) -> Entry:
    """IPA stands between slashes, or shows itself by a symbol that no spelling has."""
    word, spoken = " ".join(word.split()), " ".join(spoken.split())
    marked = re.fullmatch(r"/(.+)/|\[\[(.+)\]\]", spoken)
    if marked or looks_like_ipa(spoken):
        return Entry(word, phonemes=normalise_ipa(spoken)).checked()
    return Entry(word, spoken).checked()


def _from_mapping(entries: Mapping[str, str]) -> Iterator[Entry]:
    for word, spoken in entries.items():
        try:
            if not isinstance(spoken, str):
                raise InputError("how to say it must be a string")
            yield _entry(word, spoken)
        except InputError as error:
            raise InputError(f"the lexicon's entry {word[:40]!r}: {error}") from None


def _read_table(text: str) -> Iterator[Entry]:
    # A comment is "#" and a space, since a word may begin with "#". Excel may write "sep=;".
    lines = [re.sub(r"^ *#(?: [^\t]*)?$|^sep=.$", "", line) for line in re.split(r"\r\n?|\n", text)]
    filled = [line for line in lines if line.strip(" \t,;")]
    delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in filled))
    is_tabbed = delimiter == "\t" and not re.search(
        r'(?m)(?:^|\t)"[^\t\n]*"(?:\t|$)', "\n".join(lines)
    )
    rows = csv.reader(
        io.StringIO("\n".join(lines)),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_NONE if is_tabbed else csv.QUOTE_MINIMAL,
    )
    is_first, order = True, 1
    try:
        for row in rows:
            cells = [cell for cell in row if cell.strip()]
            if cells and len(cells) != 2:
                raise InputError(
                    "a row needs two columns, a word and how to say it, with a tab, comma, "
                    f"semicolon or bar between them; found {len(cells)}"
                )
            if is_first and _HEADER.fullmatch(",".join(cells[::-1]).strip()):
                order = -1
            elif cells and not (is_first and _HEADER.fullmatch(",".join(cells).strip())):
                yield _entry(*cells[::order])
            is_first &= not cells
    except (InputError, csv.Error) as error:
        raise InputError(f"line {rows.line_num}: {error}") from None
