"""Files that may be on this machine or on S3."""

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from intone_platform.environment import home
from intone_platform.errors import UsageError

STORAGE_VARIABLE = "INTONE_STORAGE"
# `Path` has already joined the two slashes, if it was given the address.
_ADDRESS = re.compile(r"([A-Za-z][A-Za-z0-9+]+):/+(.*)", re.DOTALL)
_BUCKET_AND_KEY = re.compile(r"[A-Za-z0-9][\w.-]{1,254}(/.{0,900})?", re.ASCII)


def locate(name: str | Path) -> Path:
    """A local path, or s3://BUCKET/KEY."""
    if not (address := _ADDRESS.fullmatch(str(name))):
        return Path(name)
    if address[1].lower() != "s3":
        raise UsageError(f"{address[1]}:// is not supported; give a local path or s3://BUCKET/KEY")
    if not _BUCKET_AND_KEY.fullmatch(address[2]):
        raise UsageError(
            "an S3 address is s3://BUCKET/KEY, with a key of up to 900 characters. Credentials "
            "belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    from intone_platform.s3 import S3Path

    return S3Path(f"s3://{address[2]}")


def is_remote(path: Path) -> bool:
    return type(path) is not type(Path())


def storage_root() -> Path:
    """Holds checkpoints, and the artifacts of a tracking database."""
    named = os.environ.get(STORAGE_VARIABLE)
    return locate(named).expanduser().resolve() if named else home()


def absolute(path: Path) -> Path:
    """Without following links, since what belongs to a linked file lies beside the link."""
    return path if is_remote(path) else Path(os.path.abspath(path))  # noqa: PTH100


def children(folder: Path) -> list[Path]:
    """In order, and none if there is no such folder."""
    return sorted(folder.iterdir()) if is_remote(folder) or folder.is_dir() else []


def remove(path: Path) -> None:
    """A file or a whole folder, if it is there."""
    if not path.is_dir():
        path.unlink(missing_ok=True)
    elif remove_objects := getattr(path, "remove_objects", None):
        remove_objects()
    else:
        shutil.rmtree(path, ignore_errors=True)


@contextlib.contextmanager
def local_file(path: Path) -> Iterator[Path]:
    """For a library that opens files itself."""
    if not is_remote(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"object{path.suffix[:16]}")
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy
