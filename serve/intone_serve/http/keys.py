"""API keys. Ray stores a deployment's arguments, so those hold only the keys' digests."""

import hashlib
import hmac
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from intone_platform.errors import UsageError
from intone_platform.ports import is_loopback
from intone_platform.settings_files import read_text
from intone_serve.http.errors import ApiError

KEY_VARIABLE = "INTONE_API_KEY"


def read_digests(file: Path | None) -> tuple[bytes, ...]:
    """Digests of the keys in the variable (comma-separated) and in the file (one on each line)."""
    keys = os.environ.get(KEY_VARIABLE, "").split(",")
    if file is not None:
        lines = [line.strip() for line in read_text(file).splitlines()]
        stored = [line for line in lines if line and not line.startswith("#")]
        if not stored:
            raise UsageError(f"{file} holds no API key")
        keys += stored
    keys = [key.strip() for key in keys if key.strip()]
    if not all(re.fullmatch("[!-~]+", key) for key in keys):
        raise UsageError("an API key must be printable ASCII with no space, to fit in a header")
    return tuple(map(_digest, keys))


def check_exposure(host: str, digests: Sequence[bytes], allowed: bool) -> None:
    if not (is_loopback(host) or digests or allowed):
        raise UsageError(
            f"{host} is open to the network and no API key is set: set {KEY_VARIABLE}, or pass "
            "--allow-unauthenticated (`allow_unauthenticated: true` in a config file)"
        )


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="surrogatepass")).digest()


def is_guarded(scope: Scope) -> bool:
    """Whether it is a request to the API. An application may be under a route prefix."""
    return scope["type"] != "lifespan" and bool(re.search("/v[12]/", scope["path"]))


def keys_in_headers(headers: Headers) -> list[str]:
    scheme, _, key = headers.get("authorization", "").partition(" ")
    bearer = [key] if scheme.lower() == "bearer" else []
    return bearer + headers.getlist("xi-api-key")[:1]


def check_keys(presented: Iterable[str], digests: Sequence[bytes]) -> None:
    # All digests have one length and all are compared, so timing reveals nothing of a key.
    own = [_digest(key.strip()) for key in presented]
    if not sum(hmac.compare_digest(one, digest) for one in own for digest in digests):
        message = (
            "the API key is missing or wrong; send it as `Authorization: Bearer KEY` or "
            "`xi-api-key: KEY`"
        )
        raise ApiError(401, message, code="invalid_api_key")


class RequireKey:
    """Guards the API, before the body is read. A WebSocket's route checks its own key."""

    def __init__(self, app: ASGIApp, digests: Sequence[bytes]) -> None:
        self.app, self.digests = app, digests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            if scope["type"] == "http" and is_guarded(scope):
                check_keys(keys_in_headers(Headers(scope=scope)), self.digests)
        except ApiError as error:
            await error.response(scope)(scope, receive, send)
        else:
            await self.app(scope, receive, send)
