"""One WebSocket's messages in and out, within the limits on their size and on unread bytes."""

import asyncio
import contextlib
import json
import time
from collections.abc import Iterable
from typing import Any, TypeVar

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ValidationError
from starlette.websockets import WebSocketState

from intone_serve.elevenlabs.protocol import SocketMessage
from intone_serve.http.errors import ApiError
from intone_serve.http.unsent_responses import unsent_response

# Speech waits while more than this is unread. Serve itself never makes a sender wait.
UNREAD_BYTES = 1 << 20
STALL_SECONDS = 30
# Only a client that sends and never reads can reach this, through the answers to its messages.
_MAX_UNREAD_BYTES = 4 * UNREAD_BYTES
_POLL_SECONDS = 0.05
_MAX_REMEMBERED_WARNINGS, _MAX_REASON_BYTES = 100, 123
_CLOSE_CODES = {413: 1009, 429: 1013, 500: 1011, 503: 1013}
_POLICY_VIOLATION = 1008
Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], values: object) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        param = ".".join(map(str, problem["loc"]))[:100]
        raise ApiError(400, f"{param or 'message'}: {problem['msg']}", param) from None


def error_fields(error: ApiError) -> dict[str, Any]:
    code = _CLOSE_CODES.get(error.status, _POLICY_VIOLATION)
    return {"error": error.code or error.kind, "message": error.message, "code": code}


class Connection:
    def __init__(self, websocket: WebSocket, max_bytes: int) -> None:
        self._websocket, self._max_bytes = websocket, max_bytes
        self._unsent = unsent_response(websocket.scope)
        self._warned: set[str] = set()
        self._warnings: list[str] = []

    @property
    def is_accepted(self) -> bool:
        return self._websocket.application_state != WebSocketState.CONNECTING

    async def receive(self) -> SocketMessage:
        received = await self._websocket.receive()
        if received["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        if self._unsent.size > _MAX_UNREAD_BYTES:
            raise _not_reading()
        data = received.get("bytes") or (received.get("text") or "").encode()
        if len(data) > self._max_bytes:
            message = f"the message is over the limit of {self._max_bytes:,} bytes"
            raise ApiError(413, message, code="message_too_large")
        try:
            values = json.loads(data)
        except (ValueError, RecursionError):
            raise ApiError(400, "the message is not JSON", code="invalid_json") from None
        return validated(SocketMessage, values)

    def warn(self, warnings: Iterable[str]) -> None:
        """Each is sent once, within the next message. Clients complain of one on its own."""
        for warning in warnings:
            if warning not in self._warned and len(self._warned) < _MAX_REMEMBERED_WARNINGS:
                self._warned.add(warning)
                self._warnings.append(warning)

    async def send(self, fields: dict[str, Any]) -> None:
        if self._warnings:
            fields, self._warnings = fields | {"warnings": self._warnings}, []
        await self._websocket.send_text(json.dumps(fields, separators=(",", ":")))

    async def wait_for_reader(self) -> None:
        size, since = self._unsent.size, time.monotonic()
        while self._unsent.size > UNREAD_BYTES:
            if self._unsent.size < size:
                since = time.monotonic()
            elif time.monotonic() - since > STALL_SECONDS:
                raise _not_reading()
            size = self._unsent.size
            await asyncio.sleep(_POLL_SECONDS)

    async def close(self, error: ApiError | None = None) -> None:
        """Returns once the client has taken what was sent, or has left.

        Until then the socket keeps its place in the limit, which so bounds all unread bytes.
        """
        if error and not self.is_accepted:
            await self._websocket.send_denial_response(error.response(self._websocket.scope))
            return
        if error:
            await self.send(fields := error_fields(error))
            reason = error.message.encode()[:_MAX_REASON_BYTES].decode(errors="ignore")
            await self._websocket.close(fields["code"], reason)
        else:
            await self._websocket.close()
        while self._unsent.size and self._websocket.client_state != WebSocketState.DISCONNECTED:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_POLL_SECONDS):
                    await self._websocket.receive()


def _not_reading() -> ApiError:
    return ApiError(408, "the client is not reading what is sent to it", code="client_not_reading")
