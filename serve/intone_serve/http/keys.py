"""API keys. Ray stores a deployment's arguments, so those hold only the keys' digests."""

import hashlib
import hmac
import os
import re
from collections.abc import Sequence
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
    return hashlib.sha256(key.encode()).digest()


class RequireKey:
    """Guards all of `/v1/`, before the body is read."""

    def __init__(self, app: ASGIApp, digests: Sequence[bytes]) -> None:
        self.app, self.digests = app, digests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # An application may be under a route prefix.
        guarded = scope["type"] == "http" and "/v1/" in scope["path"]
        if guarded and not self._is_authorised(Headers(scope=scope).get("authorization", "")):
            message = "the API key is missing or wrong; send it as `Authorization: Bearer KEY`"
            await ApiError(401, message, code="invalid_api_key").response()(scope, receive, send)
        else:
            await self.app(scope, receive, send)

    def _is_authorised(self, authorization: str) -> bool:
        scheme, _, key = authorization.partition(" ")
        # All digests have one length and all are compared, so timing reveals nothing of a key.
        presented = _digest(key.strip())
        matches = sum(hmac.compare_digest(presented, digest) for digest in self.digests)
        return matches > 0 and scheme.lower() == "bearer"
