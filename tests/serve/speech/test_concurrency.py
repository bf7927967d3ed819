"""Calls that run ahead of their reader, and the ingress's own front end."""

import asyncio
import contextlib
import threading
from unittest.mock import Mock

import pytest

from intone_serve.http.errors import ApiError
from intone_serve.settings import Limits
from intone_serve.speech import front_end_calls
from intone_serve.speech.lookahead import map_ahead


def test_results_keep_their_order_and_a_reader_that_leaves_stops_the_rest():
    running, finished, most = set(), [], []

    async def work(number):
        running.add(number)
        most.append(len(running))
        try:
            await (asyncio.sleep(0.01 * (3 - number)) if number < 3 else asyncio.Event().wait())
            finished.append(number)
            return number
        finally:
            running.remove(number)

    async def read_three():
        async with contextlib.aclosing(map_ahead(work, range(10), lambda: 3)) as results:
            read = [await anext(results) for _ in range(3)]
        await asyncio.sleep(0)
        return read, len(asyncio.all_tasks())

    assert asyncio.run(read_three()) == ([0, 1, 2], 1)
    assert (finished, max(most), running) == ([2, 1, 0], 3, set())


def test_a_hung_front_end_gives_a_503_and_fails_the_health_check(monkeypatch):
    released = threading.Event()
    hanging = Mock(limits=Limits(wait_seconds=0.2), phonemise=lambda text: released.wait())
    front_end = front_end_calls.LocalFrontEnd(hanging)
    monkeypatch.setattr(front_end_calls, "_STALL_SECONDS", 0.01)
    front_end.check_health()
    try:
        with pytest.raises(ApiError, match="cannot answer"):
            asyncio.run(front_end("Hi. " * 100))
        with pytest.raises(RuntimeError, match="on one text"):
            front_end.check_health()
    finally:
        released.set()
