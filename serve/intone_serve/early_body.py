"""Send a small body along with its request, from Serve's proxy to the ingress.

Without this middleware in the proxy, the ingress calls back to the proxy for the body, which takes
longer than delivering the request did.

`intone_serve.early_body.middlewares` must stay importable under that path. The manual tells users
to copy `tuning.CONTROLLER`, which names it, into their Serve config files.
"""

from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SCOPE_KEY, _MAX_BYTES = "intone.body", 64 << 10


def middlewares() -> list[Middleware]:
    return [Middleware(AttachBody)]


class AttachBody:
    """In the proxy: read a small speech request's body, and put it in the ASGI scope."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Another application on the same proxy would not find the body in the scope.
        if scope["type"] == "http" and scope["path"] == "/v1/audio/speech":
            length = Headers(scope=scope).get("content-length", "")
            if length.isdigit() and int(length) <= _MAX_BYTES:
                try:
                    scope[_SCOPE_KEY] = await Request(scope, receive).body()
                except ClientDisconnect:
                    return
        await self.app(scope, receive, send)


def receive_delay(scope: Scope) -> float:
    """With its body at hand, a short request need never call the proxy."""
    return 0.2 if _SCOPE_KEY in scope else 0.0


class ReplayBody:
    """In the ingress: give the app an attached body as if it had been received."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def receive_attached() -> Message:
            if _SCOPE_KEY in scope:
                return {"type": "http.request", "body": scope.pop(_SCOPE_KEY)}
            return await receive()

        await self.app(scope, receive_attached, send)
