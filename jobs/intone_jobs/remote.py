"""Requests to a service that the user names."""

import time
from collections.abc import Mapping
from urllib.parse import urlsplit

import requests

from intone_platform.errors import JobError, UsageError
from intone_platform.ports import is_loopback

MAX_ANSWER_BYTES = 64 << 20
_ATTEMPTS, _LONGEST_WAIT_SECONDS = 5, 60
_TIMEOUTS = 10, 600


def check_url(url: str) -> str:
    """Returns its host."""
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.hostname
    except ValueError:
        pass
    raise UsageError("an endpoint must be an http:// or https:// address")


def post(url: str, body: bytes, headers: Mapping[str, str]) -> bytes:
    """Tries again while the service is busy. A redirect is refused, as it would take the key."""
    host = check_url(url)
    if not all(value.isascii() and value.isprintable() for value in headers.values()):
        raise UsageError("a key must be printable ASCII, to fit in a header")
    with requests.Session() as session:
        session.trust_env = not is_loopback(host)
        for attempt in range(_ATTEMPTS):
            try:
                with session.post(
                    url,
                    body,
                    headers=dict(headers),
                    timeout=_TIMEOUTS,
                    allow_redirects=False,
                    stream=True,
                ) as response:
                    status, answer = response.status_code, _read(response)
            except requests.RequestException as error:
                raise JobError(f"{host} does not answer: {type(error).__name__}") from None
            if status == 200:
                return answer
            problem = f"{host} answered {status}: {answer[:300].decode(errors='replace')}"
            if status != 429 and status < 500:
                raise UsageError(problem)
            if attempt + 1 < _ATTEMPTS:
                asked = response.headers.get("Retry-After", "")
                time.sleep(
                    min(int(asked) if asked.isdecimal() else 2**attempt, _LONGEST_WAIT_SECONDS)
                )
    raise JobError(problem)


def _read(response: requests.Response) -> bytes:
    answer = bytearray()
    for chunk in response.iter_content(1 << 16):
        answer += chunk
        if len(answer) > MAX_ANSWER_BYTES:
            raise JobError(f"the answer is over the limit of {MAX_ANSWER_BYTES:,} bytes")
    return bytes(answer)
