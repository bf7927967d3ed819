"""Call an endpoint for many clips concurrently, and stop if it keeps failing."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from intone_jobs.endpoints.http import RefusedError
from intone_platform.errors import JobError

Item = TypeVar("Item")
Result = TypeVar("Result")
# These statuses may concern one clip. Others, such as that of a wrong key, affect every call.
_PER_REQUEST_STATUSES = (400, 413, 415, 422)
_MAX_CONSECUTIVE_FAILURES = 8


@dataclass(frozen=True)
class Unanswered:
    reason: str


def call_each(
    work: Callable[[Item], Result], items: Sequence[Item], concurrency: int
) -> list[Result | Unanswered]:
    """A clip whose calls fail is skipped. When many fail in a row, the job stops."""
    lock, stopping, failures = threading.Lock(), threading.Event(), 0

    def attempt(item: Item) -> Result | Unanswered:
        nonlocal failures
        if stopping.is_set():
            return Unanswered("the job was stopped")
        try:
            result = work(item)
        except (JobError, RefusedError) as error:
            with lock:
                failures += 1
                is_general = (
                    isinstance(error, RefusedError) and error.status not in _PER_REQUEST_STATUSES
                )
                if is_general or failures >= _MAX_CONSECUTIVE_FAILURES:
                    stopping.set()
                    raise
            return Unanswered(str(error))
        with lock:
            failures = 0
        return result

    with ThreadPoolExecutor(concurrency, "call") as pool:
        try:
            return list(pool.map(attempt, items))
        finally:
            stopping.set()
