"""Writes that are either whole or absent."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from intone_platform.storage.paths import is_remote


def _hidden_sibling(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.{role}-{secrets.token_hex(4)}")


def write_file(path: Path, data: bytes) -> None:
    if is_remote(path):
        path.write_bytes(data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = _hidden_sibling(path, "partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            # Otherwise a machine that loses power can keep the name and not the content.
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def write_folder(path: Path) -> Iterator[Path]:
    """Yield a hidden folder, which takes the place of `path` if the block ends without error."""
    partial = _hidden_sibling(path, "partial")
    partial.mkdir(parents=True)
    try:
        yield partial
        replace_folder(path, partial)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def replace_folder(path: Path, new: Path) -> None:
    previous = _hidden_sibling(path, "previous")
    try:
        if path.exists():
            path.rename(previous)
        new.rename(path)
    finally:
        if previous.exists() and not path.exists():
            previous.rename(path)
        shutil.rmtree(previous, ignore_errors=True)
