"""One process at a time in a folder, on this machine or on S3."""

import contextlib
import secrets
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.paths import is_remote

LOCK = "lock"
_RENEW_SECONDS, _RENEWALS_MISSED = 4.0, 5


class BusyError(UsageError):
    """Another process holds the lease."""


@contextlib.contextmanager
def hold_lease(folder: Path, busy_message: str) -> Iterator[None]:
    """Lock `folder` within the block. If another process holds it, raise `busy_message`."""
    if is_remote(folder):
        with _leased(folder / LOCK, busy_message):
            yield
        return
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(busy_message) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _leased(path: Path, busy_message: str) -> Iterator[None]:
    """A lock on S3. Its holder keeps rewriting the object, so an unchanged one has expired.

    No two machines' clocks are compared.
    """
    if first_seen := _read(path):
        notices.info(f"Checking whether another process still holds {path.parent}")
        for _ in range(_RENEWALS_MISSED):
            time.sleep(_RENEW_SECONDS)
            if (current := _read(path)) is None:
                break
            if current != first_seen:
                raise BusyError(busy_message)
    path.write_bytes(claim := secrets.token_bytes(16))
    # If two processes start together, the one that wrote last gets the lease.
    time.sleep(_RENEW_SECONDS / 8)
    if _read(path) != claim:
        raise BusyError(busy_message)
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEW_SECONDS):
            with contextlib.suppress(OSError):
                path.write_bytes(secrets.token_bytes(16))

    (renewer := threading.Thread(target=renew, name="lease", daemon=True)).start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with contextlib.suppress(OSError):
            path.unlink()


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
