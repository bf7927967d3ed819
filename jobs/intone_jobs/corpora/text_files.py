"""The one place where a corpus's text files are decoded."""

import contextlib
import gzip
import os
import re
import threading
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from intone_models.errors import InputError
from intone_models.text.decoding import CYRILLIC_WORD
from intone_platform.storage.paths import Item, Result, map_requests
from intone_platform.unicode import wide_encoding

MAX_TEXT_FILE_BYTES = 1 << 30
# Larger files are read one at a time, since decoding takes several times their size in memory.
_SMALL_BYTES, _LARGE_FILE = 4 << 20, threading.Lock()
Lines = list[tuple[int, str]]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Python sorts a run of combining marks in quadratic time, so a run that no language has is cut.
_RUN_OF_MARKS = re.compile(r"([^\x00-\u02ff\w]{256})")


def numbered_lines(text: str, strip: Callable[[str], str] = str.strip) -> Lines:
    """Each line that is not blank, stripped, with its number."""
    numbered = enumerate(map(strip, text.split("\n")), start=1)
    return [(number, line) for number, line in numbered if line]


@dataclass
class TextFiles:
    """Reads Unicode however it was saved, and anything else in the language's Windows code page."""

    code_page: str
    # The user's own choice of code page, which is used without any detection.
    encoding: str | None = None
    used_code_page: list[Path] = field(default_factory=list)

    def read(self, path: Path) -> str:
        """The file's text in NFC, with "\\n" ending its lines."""
        too_large = InputError(f"{path} is over the limit of {MAX_TEXT_FILE_BYTES:,} bytes")
        try:
            with path.open("rb") as file:
                if file.seekable():
                    if file.seek(0, os.SEEK_END) > MAX_TEXT_FILE_BYTES:
                        raise too_large
                    file.seek(0)
                plain = gzip.open(file) if path.suffix == ".gz" else file  # noqa: SIM115
                if len(data := plain.read(_SMALL_BYTES)) < _SMALL_BYTES:
                    return self.decode(path, data)
                with _LARGE_FILE:
                    data += plain.read(MAX_TEXT_FILE_BYTES + 1 - len(data))
                    if len(data) > MAX_TEXT_FILE_BYTES:
                        raise too_large
                    return self.decode(path, data)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot read {path}: {error}") from None

    def map(
        self, read: Callable[[Item, "TextFiles"], Result], items: Iterable[Item], remote: bool
    ) -> Iterator[Result]:
        """`map_requests`, with the files that needed the code page noted in the items' order."""

        def read_one(item: Item) -> tuple[Result, list[Path]]:
            reader = replace(self, used_code_page=[])
            return read(item, reader), reader.used_code_page

        for result, used in map_requests(read_one, items, remote):
            self.used_code_page += used
            yield result

    def decode(self, path: Path, data: bytes) -> str:
        try:
            text = self._decode(path, data)
        except UnicodeDecodeError as error:
            raise InputError(f"{path} is not {error.encoding} text; give --encoding") from None
        # Files joined with `cat` have a byte-order mark in the middle, and DOS ends one with ^Z.
        text = text.replace("\ufeff", "").rstrip("\x1a\0")
        if "\r" in text:
            text = re.sub(r"\r(?<!\r\r)\r*+\n", "\n", text).replace("\r", "\n")
        if text.isascii():
            return text
        return "".join(unicodedata.normalize("NFC", part) for part in _RUN_OF_MARKS.split(text))

    def lines(self, path: Path) -> Lines:
        return numbered_lines(self.read(path))

    def _decode(self, path: Path, data: bytes) -> str:
        if encoding := wide_encoding(data):
            return data.decode(encoding)
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode("utf-8")
        # Line by line, since a row added in another editor may be in another encoding.
        return "".join(self._decode_line(path, line) for line in data.splitlines(keepends=True))

    def _decode_line(self, path: Path, line: bytes) -> str:
        try:
            return line.decode("utf-8")
        except UnicodeDecodeError:
            if self.encoding:
                return line.decode(self.encoding)
        if path not in self.used_code_page[-1:]:
            self.used_code_page.append(path)
        mixed = line.decode("utf-8", "surrogateescape")
        if 2 * len(_STRAY_BYTE.findall(mixed)) < sum(not c.isascii() for c in mixed):
            # Mostly UTF-8, with a character pasted in from the code page.
            return _STRAY_BYTE.sub(
                lambda m: bytes([ord(m[0]) & 0xFF]).decode(self.code_page), mixed
            )
        if self.code_page == "cp1252" and CYRILLIC_WORD.search(line):
            raise InputError(
                f"{path} is neither Unicode nor Windows-1252; it looks like Windows-1251. "
                "Give --language ru, or --encoding"
            )
        return line.decode(self.code_page)
