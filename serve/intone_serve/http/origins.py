"""Keep other sites' pages from using a service that has no key.

A browser lets any page open a WebSocket to any address, or post a form to it.
"""

from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from intone_platform.ports import is_loopback
from intone_serve.http.errors import ApiError
from intone_serve.http.keys import is_guarded

_REFUSAL = (
    "a page from another origin may not use a service that has no API key; set a key, or add the "
    "origin to `allowed_origins`"
)


class RequireOwnOrigin:
    def __init__(self, app: ASGIApp, listens_on: str, allowed: Sequence[str]) -> None:
        self.app, self.is_local = app, is_loopback(listens_on)
        self.allowed = {origin.lower().rstrip("/") for origin in allowed}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if is_guarded(scope) and not self._is_allowed(scope):
            refusal = ApiError(403, _REFUSAL, code="origin_not_allowed").response(scope)
            await refusal(scope, receive, send)
        else:
            await self.app(scope, receive, send)

    def _is_allowed(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        origin, host = headers.get("origin", "").lower(), headers.get("host", "").lower()
        # A page's GET from its own origin names none, and a dictionary is the users' own text.
        if not origin and "/pronunciation-dictionaries" in scope["path"]:
            origin = next((o for o in self.allowed if o.endswith(f"://{host}")), f"http://{host}")
        # Programs send no origin, and a browser's extensions have schemes of their own.
        if origin in self.allowed or not origin.startswith(("http:", "https:", "file:", "null")):
            return True
        try:
            page = urlsplit(origin)
        except ValueError:
            return False
        # Any site can point its own name at 127.0.0.1, and so be of the same origin.
        is_own_name = not self.is_local or is_loopback(page.hostname or "")
        return is_own_name and page.netloc == host != ""
