"""Work on many clips through an endpoint: so many at once, and only while it answers."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from intone_jobs.endpoints.http import RefusedError
from intone_platform.errors import JobError

Item = TypeVar("Item")
Result = TypeVar("Result")
# These may be about one clip. Others, such as a wrong key, are about them all.
_ABOUT_THE_REQUEST = (400, 413, 415, 422)
_FAILURES_IN_A_ROW = 8


@dataclass(frozen=True)
class Unanswered:
    reason: str


def call_each(
    work: Callable[[Item], Result], items: Sequence[Item], at_once: int
) -> list[Result | Unanswered]:
    """A clip whose calls fail is passed over. When many fail in a row, the job stops."""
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
                    isinstance(error, RefusedError) and error.status not in _ABOUT_THE_REQUEST
                )
                if is_general or failures >= _FAILURES_IN_A_ROW:
                    stopping.set()
                    raise
            return Unanswered(str(error))
        with lock:
            failures = 0
        return result

    with ThreadPoolExecutor(at_once, "call") as pool:
        try:
            return list(pool.map(attempt, items))
        finally:
            stopping.set()
