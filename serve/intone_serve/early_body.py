"""Send a small body along with its request, from Serve's proxy to the ingress.

A replica otherwise calls back to the proxy for the body, which takes longer than the request's
own way there. Without this middleware in the proxy, the ingress does just that.
"""

from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_KEY, _MOST_BYTES = "intone.body", 64 << 10


def middlewares() -> list[Middleware]:
    return [Middleware(AttachBody)]


class AttachBody:
    """Runs in the proxy."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Another application on the same proxy would not know where to look.
        if scope["type"] == "http" and scope["path"] == "/v1/audio/speech":
            length = Headers(scope=scope).get("content-length", "")
            if length.isdigit() and int(length) <= _MOST_BYTES:
                try:
                    scope[_KEY] = await Request(scope, receive).body()
                except ClientDisconnect:
                    return
        await self.app(scope, receive, send)


class ReplayBody:
    """Runs in the ingress."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def replayed() -> Message:
            if _KEY in scope:
                return {"type": "http.request", "body": scope.pop(_KEY)}
            return await receive()

        await self.app(scope, replayed, send)
