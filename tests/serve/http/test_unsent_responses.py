"""Responses that stalled clients have not read are limited by a budget of bytes."""

import asyncio
import functools
import json
from pathlib import Path

import pytest
import ray
from fastapi import Response
from fastapi.responses import StreamingResponse
from ray import serve

from intone_serve.http.app import build_api
from intone_serve.http.metrics import IngressMetrics
from intone_serve.http.response_chunks import CHUNK_BYTES, send_in_chunks
from intone_serve.http.unsent_responses import MAX_UNSENT_BYTES, UnsentResponses
from intone_serve.pipelines import Pipelines
from intone_serve.ray_serve_internals import wrap_http_responses
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_router import ModelRouter
from intone_serve.rollout.references import resolve
from intone_serve.service import Service
from intone_serve.settings import Limits, Settings
from support.service import PAGE, wait_until

RESPONSE_BYTES = 3 * CHUNK_BYTES


@pytest.fixture
def unsent():
    """One response is within this budget, and two are over it."""
    return UnsentResponses(RESPONSE_BYTES)


@pytest.fixture
def get(call_through_ray, unsent):
    """Start a request to the real app, behind Ray's real queue. The client has read nothing yet."""
    served = ServedModel(resolve(None), None)
    router = ModelRouter([served], [], Limits(), IngressMetrics([]), unsent)
    service = Service(Settings(), (), [], [], [], [], Path())
    api = build_api(Pipelines(None, router, router, router), service, "127.0.0.1", None)
    wrap_http_responses(functools.partial(send_in_chunks, unsent))

    async def sentences():
        for _ in range(3):
            await asyncio.sleep(0.01)
            yield bytes(CHUNK_BYTES)

    @api.get("/{mode}/audio")
    async def audio(mode: str):
        with router.admit(0):
            if mode == "stream":
                return StreamingResponse(sentences())
            return Response(bytes(RESPONSE_BYTES))

    def start(path):
        scope = {"type": "http", "method": "GET", "path": path, "headers": [], "query_string": b""}
        return call_through_ray(api, scope, asyncio.Event().wait)

    return start


async def read(response):
    start, *rest = [message async for batch in response for message in batch]
    return start["status"], dict(start["headers"]), b"".join(part["body"] for part in rest)


async def stall(response, unsent):
    """Read only the first batch, and wait until the app has finished the response."""
    before = unsent.size
    assert (await anext(response))[0]["status"] == 200
    async with asyncio.timeout(10):
        while unsent.size < before + RESPONSE_BYTES:
            await asyncio.sleep(0.01)
    return response


@pytest.mark.parametrize("path", ["/whole/audio", "/stream/audio"])
def test_requests_get_a_429_until_stalled_clients_read_or_disconnect(get, unsent, path):
    async def run():
        reader, leaver = [await stall(get(path), unsent) for _ in range(2)]
        status, headers, body = await read(get(path))
        assert (status, headers[b"retry-after"]) == (429, b"1")
        assert json.loads(body)["error"]["code"] == "rate_limit_exceeded"
        assert (await read(get("/v1/models/starter")))[0] == 200

        await leaver.aclose()
        status, _, body = await read(get(path))
        assert (status, len(body), unsent.size) == (200, RESPONSE_BYTES, RESPONSE_BYTES)
        async for _ in reader:
            pass
        assert unsent.size == 0

    asyncio.run(run())


@pytest.mark.parametrize("path", ["/whole/audio", "/stream/audio"])
def test_a_response_that_is_dropped_without_being_closed_stops_counting(get, unsent, path):
    """After a disconnect, Ray's handlers only drop their reference to the generator."""

    async def run():
        await stall(get(path), unsent)
        async with asyncio.timeout(10):
            while unsent.size:
                await asyncio.sleep(0.01)

    asyncio.run(run())


def test_a_whole_body_counts_until_its_last_chunk_is_sent(get, unsent):
    async def run():
        return [unsent.size async for _ in get("/whole/audio")]

    assert (asyncio.run(run())[-3:], unsent.size) == ([RESPONSE_BYTES] * 3, 0)


def test_what_a_client_has_read_of_a_stream_does_not_count(get, unsent):
    async def run():
        response = get("/stream/audio")
        return [(batch, unsent.size) async for batch in response][-1]

    last_batch, size = asyncio.run(run())
    assert size == sum(len(message.get("body", b"")) for message in last_batch)


def set_budget(max_bytes):
    def apply(_):
        serve.get_replica_context().servable_object.unsent.max_bytes = max_bytes

    [named] = (a for a in ray.util.list_named_actors(True) if "#Ingress#" in a["name"])
    ray.get(ray.get_actor(**named).__ray_call__.remote(apply))


@pytest.mark.slow
def test_a_running_service_refuses_requests_until_a_stalled_client_disconnects(api):
    set_budget(CHUNK_BYTES)
    try:
        with api.stream(PAGE, "untrained", response_format="pcm", speed=0.25):
            wait_until(lambda: api.metric("queue_depth") == 0, seconds=300)
            assert api.post(input="Hi").status_code == 429
            assert api.request("GET", "/healthz").ok
        wait_until(lambda: api.post(input="Hi").status_code == 200)
    finally:
        set_budget(MAX_UNSENT_BYTES)
