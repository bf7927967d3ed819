"""Send a response to Serve's proxy in pieces that fit its gRPC channel, whoever started it.

The proxy takes its limit of 4 MiB from the controller's environment, which an application cannot
set. Small ASGI messages are not enough: Ray 2.61 joins all that are waiting into one gRPC message,
and never makes the sender wait. So they are divided after that join.
"""

import contextlib
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import Any

from ray.serve._private.replica import UserCallableWrapper
from starlette.types import Message

PIECE_BYTES = 1 << 20


def send_responses_in_pieces() -> None:
    """Call this once, in the ingress's constructor."""
    joined = UserCallableWrapper.call_http_entrypoint

    async def divided(*arguments: Any, **options: Any) -> AsyncIterator[list[Message]]:
        # Closing Ray's generator is what cancels the request of a client that has left.
        async with contextlib.aclosing(joined(*arguments, **options)) as batches:
            async for batch in batches:
                for piece in divide(batch):
                    yield piece

    UserCallableWrapper.call_http_entrypoint = divided  # type: ignore[method-assign]


def divide(messages: Iterable[Message]) -> Iterator[list[Message]]:
    """Lists of messages with the same meaning, each with at most `PIECE_BYTES` of body."""
    batch: list[Message] = []
    size = 0
    for part in (part for message in messages for part in _parts(message)):
        length = len(part.get("body", b""))
        if size + length > PIECE_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(part)
        size += length
    yield batch


def _parts(message: Message) -> Iterator[Message]:
    body = message.get("body", b"")
    if len(body) <= PIECE_BYTES:
        yield message
        return
    for start in range(0, len(body), PIECE_BYTES):
        stop = start + PIECE_BYTES
        more = stop < len(body) or message.get("more_body", False)
        yield {**message, "body": body[start:stop], "more_body": more}
