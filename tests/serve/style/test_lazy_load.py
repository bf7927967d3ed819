import asyncio

from intone_serve.style import lazy_load
from intone_serve.style.lazy_load import LazyLoad


def test_few_requests_wait_for_a_download_and_a_failed_one_is_tried_again_later(monkeypatch):
    monkeypatch.setattr(lazy_load, "WAIT_SECONDS", 0.05)

    async def scenario():
        downloads = []

        async def load():
            downloads.append(asyncio.get_running_loop().create_future())
            await downloads[-1]

        lazy = LazyLoad(load)
        requests = [asyncio.create_task(lazy.wait()) for _ in range(6)]
        await asyncio.sleep(0)
        assert [request.done() for request in requests] == [False] * 4 + [True] * 2
        assert all("still loading" in answer.reason for answer in await asyncio.gather(*requests))

        downloads[0].set_exception(OSError("/a/private/path"))
        await asyncio.sleep(0.01)
        assert (await lazy.wait()).reason == "it failed to load; see the server's log"
        assert len(downloads) == 1
        lazy._retry_at = 0
        await lazy.wait()
        downloads[1].set_result(None)
        await asyncio.sleep(0.01)
        assert (await lazy.wait(), len(downloads)) == (None, 2)

    asyncio.run(scenario())
