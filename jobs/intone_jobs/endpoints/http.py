"""Requests to a service that the user names."""

import contextlib
import math
import random
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError

from intone_platform.errors import JobError, UsageError
from intone_platform.ports import is_loopback

MAX_ANSWER_BYTES = 64 << 20
_CONNECT_SECONDS, _LONGEST_BACK_OFF_SECONDS, LONGEST_WAIT_SECONDS = 10, 30, 600


@dataclass(frozen=True)
class RetryPolicy:
    attempts: int = 5
    # For the whole of one answer.
    seconds: float = 600
    # Whether to try again when no answer comes at all, as during a server's restart.
    retry_unanswered: bool = False


class RefusedError(UsageError):
    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


def check_url(url: str) -> str:
    """Returns its host."""
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.hostname
    except ValueError:
        pass
    raise UsageError("an endpoint must be an http:// or https:// address")


def post(
    url: str,
    body: bytes,
    headers: Mapping[str, str],
    retry: RetryPolicy = RetryPolicy(),
    fault_in: Callable[[bytes], str | None] = lambda answer: None,
) -> bytes:
    """Tries again while the service is busy, or `fault_in` finds one in its answer.

    A redirect is refused, as it would take the key.
    """
    host = check_url(url)
    if not all(value.isascii() and value.isprintable() for value in headers.values()):
        raise UsageError("a key must be printable ASCII, to fit in a header")
    for attempt in range(retry.attempts):
        asked = None
        try:
            status, answer, asked = _exchange(url, body, headers, retry.seconds)
        except (requests.RequestException, HTTPError, TimeoutError) as error:
            problem = f"{host} does not answer: {type(error).__name__}"
            if not retry.retry_unanswered:
                break
        else:
            if status == 200 and (fault := fault_in(answer)) is None:
                return answer
            said = fault if status == 200 else answer[:300].decode(errors="replace")
            problem = f"{host} answered {status}: {said}"
            if status not in (200, 408, 429) and status < 500:
                raise RefusedError(problem, status)
        if asked is not None and asked > LONGEST_WAIT_SECONDS:
            raise JobError(f"{problem}. It asks for a wait of {asked:,.0f} s; try again then")
        if attempt + 1 < retry.attempts:
            # The jitter keeps many callers from coming back together.
            back_off = min(2**attempt, _LONGEST_BACK_OFF_SECONDS) * random.uniform(0.5, 1)
            time.sleep(back_off if asked is None else asked)
    raise JobError(problem)


def _exchange(
    url: str, body: bytes, headers: Mapping[str, str], seconds: float
) -> tuple[int, bytes, float | None]:
    """The status, the answer, and the seconds of any Retry-After."""
    deadline, answer = time.monotonic() + seconds, bytearray()
    with requests.Session() as session:
        session.trust_env = not is_loopback(check_url(url))
        with session.post(
            url,
            body,
            headers=dict(headers),
            timeout=(min(_CONNECT_SECONDS, seconds), seconds),
            allow_redirects=False,
            stream=True,
        ) as response:
            # A socket's time-out starts anew with each byte, so a trickle would never end.
            while chunk := response.raw.read1(1 << 16, decode_content=True):
                answer += chunk
                if len(answer) > MAX_ANSWER_BYTES:
                    raise JobError(f"the answer is over the limit of {MAX_ANSWER_BYTES:,} bytes")
                if time.monotonic() > deadline:
                    raise TimeoutError
    return response.status_code, bytes(answer), _seconds_in(response.headers.get("Retry-After", ""))


def _seconds_in(retry_after: str) -> float | None:
    """It is a number of seconds, or a date."""
    with contextlib.suppress(ValueError):
        return float(retry_after) if 0 <= float(retry_after) < math.inf else None
    with contextlib.suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    return None
