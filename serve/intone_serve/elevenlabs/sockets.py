"""The WebSocket routes: their keys, their number, and how each one opens and closes."""

import asyncio
import contextlib
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from intone_serve.elevenlabs.connection import Connection, validated
from intone_serve.elevenlabs.context import Socket
from intone_serve.elevenlabs.dictionaries import Dictionaries
from intone_serve.elevenlabs.protocol import KEY_NAMES, SocketMessage, SocketQuery
from intone_serve.elevenlabs.session import Session
from intone_serve.elevenlabs.voices import choose_voice
from intone_serve.http.errors import ApiError
from intone_serve.http.keys import check_keys, keys_in_headers
from intone_serve.http.request_log import RequestRecord, report_request
from intone_serve.speech.pipeline import SpeechPipeline

KEY_SECONDS = 10


class _SocketLimit:
    def __init__(self, limit: int) -> None:
        self._limit, self._count = limit, 0

    @contextlib.contextmanager
    def place(self) -> Iterator[None]:
        if self._count >= self._limit:
            message = f"the service already has its limit of {self._limit:,} sockets"
            raise ApiError(429, message, code="too_many_concurrent_requests")
        self._count += 1
        try:
            yield
        finally:
            self._count -= 1


def socket_routes(
    pipeline: SpeechPipeline, dictionaries: Dictionaries, key_digests: Sequence[bytes]
) -> APIRouter:
    routes, router = APIRouter(prefix="/v1/text-to-speech/{voice_id}"), pipeline.router
    # Sockets that have shown no key are counted apart, so that they cannot keep others out.
    admitted, anonymous = _SocketLimit(router.limits.sockets), _SocketLimit(router.limits.sockets)

    async def authenticate(websocket: WebSocket, connection: Connection) -> SocketMessage | None:
        """Returns the first message, if that had to bring the key, as it does from a browser."""
        keys = keys_in_headers(websocket.headers) + _keys_in(websocket.query_params)
        first = None
        if key_digests and not keys:
            with anonymous.place(), contextlib.suppress(TimeoutError):
                await websocket.accept()
                async with asyncio.timeout(KEY_SECONDS):
                    first = await connection.receive()
                keys = _keys_in(first.model_extra or {})
        if key_digests:
            check_keys(keys, key_digests)
        return first

    async def converse(
        websocket: WebSocket, connection: Connection, held: contextlib.ExitStack, has_contexts: bool
    ) -> ApiError | None:
        first = await authenticate(websocket, connection)
        held.enter_context(admitted.place())
        held.enter_context(router.metrics.sockets.track_inprogress())
        query = validated(SocketQuery, dict(websocket.query_params))
        choose_voice(router.catalogue, voice_id := websocket.path_params["voice_id"], query)
        if not connection.is_accepted:
            await websocket.accept()
        limit = router.limits.idle_seconds
        if (query.inactivity_timeout or 0) > limit:
            connection.warn([f"inactivity_timeout was cut to the limit of {limit:g} s"])
        idle = min(query.inactivity_timeout or limit, limit)
        socket = Socket(
            pipeline, dictionaries, connection, websocket.scope, voice_id, query, idle, has_contexts
        )
        return await Session(socket).run(first)

    async def serve(websocket: WebSocket, has_contexts: bool) -> None:
        connection, started = Connection(websocket, router.limits.body_bytes), time.perf_counter()
        with contextlib.ExitStack() as held, contextlib.suppress(WebSocketDisconnect):
            try:
                error = await converse(websocket, connection, held, has_contexts)
            except ApiError as refusal:
                error, seconds = refusal, time.perf_counter() - started
                record = RequestRecord(notes=[error.code or error.kind])
                report_request(router.metrics, websocket.scope, record, error.status, seconds)
            await connection.close(error)

    @routes.websocket("/stream-input")
    async def stream_input(websocket: WebSocket) -> None:
        await serve(websocket, has_contexts=False)

    @routes.websocket("/multi-stream-input")
    async def multi_stream_input(websocket: WebSocket) -> None:
        await serve(websocket, has_contexts=True)

    return routes


def _keys_in(values: Mapping[str, Any]) -> list[str]:
    given = (values.get(name) for name in KEY_NAMES)
    return [re.sub("(?i)^bearer ", "", key) for key in given if isinstance(key, str) and key]
