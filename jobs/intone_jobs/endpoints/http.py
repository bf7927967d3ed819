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
_CONNECT_SECONDS, _MAX_BACK_OFF_SECONDS, MAX_WAIT_SECONDS = 10, 30, 600


@dataclass(frozen=True)
class RetryPolicy:
    attempts: int = 5
    # The time limit of one attempt, up to the last byte of its response.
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
    find_problem: Callable[[bytes], str | None] = lambda answer: None,
) -> bytes:
    """Retries while the service is busy, or while `find_problem` rejects its response.

    A redirect is refused, since following it would send the key elsewhere.
    """
    host = check_url(url)
    if not all(value.isascii() and value.isprintable() for value in headers.values()):
        raise UsageError("a key must be printable ASCII, to fit in a header")
    for attempt in range(retry.attempts):
        retry_after = None
        try:
            status, answer, retry_after = _post_once(url, body, headers, retry.seconds)
        except (requests.RequestException, HTTPError, TimeoutError) as error:
            problem = f"{host} does not answer: {type(error).__name__}"
            if not retry.retry_unanswered:
                break
        else:
            if status == 200 and (fault := find_problem(answer)) is None:
                return answer
            detail = fault if status == 200 else answer[:300].decode(errors="replace")
            problem = f"{host} answered {status}: {detail}"
            if status not in (200, 408, 429) and status < 500:
                raise RefusedError(problem, status)
        if retry_after is not None and retry_after > MAX_WAIT_SECONDS:
            raise JobError(f"{problem}. It asks for a wait of {retry_after:,.0f} s; try again then")
        if attempt + 1 < retry.attempts:
            # The jitter keeps many callers from coming back together.
            back_off = min(2**attempt, _MAX_BACK_OFF_SECONDS) * random.uniform(0.5, 1)
            time.sleep(back_off if retry_after is None else retry_after)
    raise JobError(problem)


def _post_once(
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
            # A socket's time-out restarts with each byte, so a slow response might never end.
            while chunk := response.raw.read1(1 << 16, decode_content=True):
                answer += chunk
                if len(answer) > MAX_ANSWER_BYTES:
                    raise JobError(f"the answer is over the limit of {MAX_ANSWER_BYTES:,} bytes")
                if time.monotonic() > deadline:
                    raise TimeoutError
    return (
        response.status_code,
        bytes(answer),
        _parse_retry_after(response.headers.get("Retry-After", "")),
    )


def _parse_retry_after(retry_after: str) -> float | None:
    """It is a number of seconds, or a date."""
    with contextlib.suppress(ValueError):
        return float(retry_after) if 0 <= float(retry_after) < math.inf else None
    with contextlib.suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    return None
