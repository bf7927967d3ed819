"""Start the next calls before their results are asked for."""

import asyncio
import collections
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterable
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


async def map_ahead(
    function: Callable[[Item], Coroutine[Any, Any, Result]],
    items: Iterable[Item],
    at_once: Callable[[], int],
) -> AsyncGenerator[Result, None]:
    """The results in order, with `at_once()` calls in progress while one is awaited."""
    waiting, started = collections.deque(items), collections.deque[asyncio.Task[Result]]()
    try:
        while waiting or started:
            while waiting and len(started) < at_once():
                started.append(asyncio.create_task(function(waiting.popleft())))
            yield await started.popleft()
    finally:
        for task in started:
            task.cancel()
