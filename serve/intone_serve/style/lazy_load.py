"""The load of a model that the first request starts, and which may be a long download."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from intone_models.bundles.hub import HubUnreachableError

# Long enough to load from the cache on a slow machine. A waiting speech request holds a place in
# its voice's queue, so few may wait.
WAIT_SECONDS, MAX_WAITING = 45, 4
RETRY_SECONDS = 60
_log = logging.getLogger("ray.serve")


class LoadFailure(NamedTuple):
    # For clients, so it names no path.
    reason: str


_STILL_LOADING = LoadFailure("it is still loading, or downloading its encoders")


class LazyLoad:
    def __init__(self, load: Callable[[], Awaitable[object]]) -> None:
        self._load, self._waiting = load, 0
        self._start()

    def _start(self) -> None:
        self._task = asyncio.create_task(self._try_load())
        self._wait_until, self._retry_at = time.monotonic() + WAIT_SECONDS, float("inf")

    async def _try_load(self) -> LoadFailure | None:
        try:
            await self._load()
        # Whatever a download or a library raises, speech must go on without the model.
        except Exception as error:
            _log.warning(f"the style model is not available: {error}")
            self._retry_at = time.monotonic() + RETRY_SECONDS
            if isinstance(error, HubUnreachableError):
                return LoadFailure("its encoders are not cached, and the hub cannot be reached")
            return LoadFailure("it failed to load; see the server's log")
        return None

    async def wait(self) -> LoadFailure | None:
        """None once the model is loaded."""
        if time.monotonic() >= self._retry_at:
            self._start()
        if not self._task.done() and self._waiting < MAX_WAITING:
            self._waiting += 1
            try:
                await asyncio.wait([self._task], timeout=self._wait_until - time.monotonic())
            finally:
                self._waiting -= 1
        return self._task.result() if self._task.done() else _STILL_LOADING
