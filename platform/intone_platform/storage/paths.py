"""Files that may be on this machine or on S3."""

import contextlib
import os
import re
import shutil
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from intone_platform.environment import home
from intone_platform.errors import UsageError

STORAGE_VARIABLE = "INTONE_STORAGE"
# `Path` has already joined the two slashes, if it was given the address.
_ADDRESS = re.compile(r"([A-Za-z][A-Za-z0-9+]+):/+(.*)", re.DOTALL)
_BUCKET_AND_KEY = re.compile(r"[A-Za-z0-9][\w.-]{1,254}(?:/(.*))?", re.ASCII)
# S3 allows 1,024, and a job adds its own names below the key.
MAX_KEY_BYTES = 900
# S3 answers each request slowly, but answers many at once.
REQUESTS_AT_ONCE = 16
_thread = threading.local()
Item = TypeVar("Item")
Result = TypeVar("Result")


def locate(name: str | Path) -> Path:
    """A local path, or s3://BUCKET/KEY."""
    if not (address := _ADDRESS.fullmatch(str(name))):
        return Path(name)
    if address[1].lower() != "s3":
        raise UsageError(f"{address[1]}:// is not supported; give a local path or s3://BUCKET/KEY")
    parts = _BUCKET_AND_KEY.fullmatch(address[2])
    if not parts or len(os.fsencode(parts[1] or "")) > MAX_KEY_BYTES:
        raise UsageError(
            f"an S3 address is s3://BUCKET/KEY, with a key of up to {MAX_KEY_BYTES} bytes. "
            "Credentials belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        )
    from intone_platform.storage.s3 import S3Path

    return S3Path(f"s3://{address[2]}")


def is_remote(path: Path) -> bool:
    return type(path) is not type(Path())


def storage_root() -> Path:
    """The folder for checkpoints, and for the artifacts of a tracking database."""
    configured = os.environ.get(STORAGE_VARIABLE)
    return locate(configured).expanduser().resolve() if configured else home()


def absolute(path: Path) -> Path:
    """Symlinks are not resolved, since a linked clip's transcript is beside the link."""
    return path if is_remote(path) else Path(os.path.abspath(path))  # noqa: PTH100


def children(folder: Path) -> list[Path]:
    """The folder's entries, sorted. There are none if the folder does not exist."""
    return sorted(folder.iterdir()) if is_remote(folder) or folder.is_dir() else []


def map_requests(
    work: Callable[[Item], Result], items: Iterable[Item], remote: bool
) -> Iterator[Result]:
    """As `map`, with the same order and errors. If `remote`, several calls run at once.

    Only a few results wait at any time, however many items there are.
    """
    # Within such a call, more threads would multiply the requests.
    if not remote or getattr(_thread, "makes_requests", False):
        yield from map(work, items)
        return
    waiting: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(
        REQUESTS_AT_ONCE, "request", lambda: setattr(_thread, "makes_requests", True)
    )
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) == 2 * REQUESTS_AT_ONCE:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        # After an error or Ctrl-C, the reads that are under way are of no use.
        pool.shutdown(wait=False, cancel_futures=True)


def with_status(path: Path) -> Path:
    """On S3, a path that remembers its kind, size and time, and so makes no more requests."""
    return look_up() if (look_up := getattr(path, "with_status", None)) else path


def sizes_and_times(paths: Sequence[Path]) -> Iterator[tuple[int, int] | None]:
    """Each file's size in bytes and modification time in nanoseconds, or None if it is missing.

    S3 is asked once for each file that did not come from a listing.
    """

    def status(path: Path) -> tuple[int, int] | None:
        try:
            result = path.stat()
        except (OSError, ValueError):
            return None
        return result.st_size, result.st_mtime_ns

    def is_unknown(path: Path) -> bool:
        return not getattr(path, "has_status", True)

    unknown = dict.fromkeys(filter(is_unknown, paths))
    fetched = dict(zip(unknown, map_requests(status, unknown, remote=True), strict=True))
    return (fetched[path] if is_unknown(path) else status(path) for path in paths)


def remove(path: Path) -> None:
    """Delete a file or a whole folder, if it exists."""
    if not path.is_dir():
        path.unlink(missing_ok=True)
    elif remove_objects := getattr(path, "remove_objects", None):
        remove_objects()
    else:
        shutil.rmtree(path, ignore_errors=True)


@contextlib.contextmanager
def local_file(path: Path) -> Iterator[Path]:
    """`path`, or a temporary copy of an S3 object, for a library that opens files itself."""
    if not is_remote(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"object{path.suffix[:16]}")
        with path.open("rb") as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy
