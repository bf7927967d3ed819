"""CSV output, escaped so that a spreadsheet never runs a cell as a formula."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable

_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# A spreadsheet that expects semicolons or tabs ignores our quotes, and starts a cell after these.
_AFTER_SEPARATOR = re.compile("(?<=[;\t\n\r\v\f\x85\u2028\u2029])")
_FORMULA_SIGNS = ("=", "+", "-", "@", "\N{MINUS SIGN}")


def csv_line(cells: Iterable[object]) -> str:
    # The writer quotes a carriage return only if its own lines end with one.
    csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(map(_escaped, cells))
    return line.getvalue().removesuffix("\r\n")


def _escaped(cell: object) -> str:
    text = "" if cell is None else str(cell)
    if _NUMBER.fullmatch(text):
        return text
    first, *others = _AFTER_SEPARATOR.split(text)
    # Here even a number is escaped, since the row's next cells would be joined to it.
    rest = "".join("'" * _starts_formula(part) + part for part in others)
    return "'" * (_starts_formula(text) or text.startswith(("\t", "\r"))) + first + rest


def _starts_formula(text: str) -> bool:
    """Spreadsheets may drop spaces, controls and quotes, and take full-width signs for ASCII."""
    kept = (c for c in text if c != '"' and unicodedata.category(c)[0] not in "CZ")
    return unicodedata.normalize("NFKC", next(kept, "")).startswith(_FORMULA_SIGNS)
