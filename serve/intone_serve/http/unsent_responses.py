"""A budget for the response bytes that wait in one ingress for clients that have not read them.

Serve never makes a sender wait. So a request ends, and leaves the `queue` limit, as soon as its
response is in Serve's own queue, where it stays for as long as its client stalls.

A proxy without the settings of `tuning.CONTROLLER` takes every chunk at once, however slow its
client is. The bytes then wait outside the ingress, and this budget does not see them.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from intone_serve.http.errors import ApiError

MAX_UNSENT_BYTES = 1 << 30
_SCOPE_KEY = "intone.unsent_response"


@dataclass(eq=False)
class UnsentResponse:
    size: int = 0


def unsent_response(scope: Scope) -> UnsentResponse:
    # A lifespan event, for one, has no tracked response.
    return scope.get(_SCOPE_KEY) or UnsentResponse()


def size_of(message: Message) -> int:
    """The bytes of an HTTP body, or of a WebSocket's message, which is ASCII."""
    return len(message.get("body") or message.get("text") or "")


class UnsentResponses:
    def __init__(self, max_bytes: int = MAX_UNSENT_BYTES) -> None:
        self.max_bytes = max_bytes
        self._responses: set[UnsentResponse] = set()

    @property
    def size(self) -> int:
        return sum(response.size for response in self._responses)

    def check_budget(self) -> None:
        if self.size > self.max_bytes:
            message = "too many responses are waiting for their clients to read them"
            raise ApiError(429, message, code="rate_limit_exceeded")

    @contextlib.contextmanager
    def track(self, scope: Scope) -> Iterator[UnsentResponse]:
        """Count a response within the block.

        `CountResponseBytes` adds what the app produces, and the caller subtracts what it has sent.
        """
        scope[_SCOPE_KEY] = response = UnsentResponse()
        self._responses.add(response)
        try:
            yield response
        finally:
            self._responses.remove(response)


class CountResponseBytes:
    """Counts bytes as they enter Serve's queue, since a stalled stream's do not come out of it."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        response = unsent_response(scope)

        async def send_counted(message: Message) -> None:
            response.size += size_of(message)
            await send(message)

        await self.app(scope, receive, send_counted)
