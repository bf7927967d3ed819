"""Split a response into chunks that fit the gRPC channel to Serve's proxy.

The proxy takes its limit of 4 MiB from the controller's environment, which an application cannot
set. Small ASGI messages are not enough: Ray 2.61 joins all that are waiting into one gRPC message,
and never makes the sender wait. So they are split after that join.
"""

from collections.abc import Iterable, Iterator

from starlette.types import Message, Scope

from intone_serve.http.unsent_responses import UnsentResponses, size_of
from intone_serve.ray_serve_internals import MessageBatches

CHUNK_BYTES = 1 << 20


async def send_in_chunks(
    unsent: UnsentResponses, scope: Scope, batches: MessageBatches
) -> MessageBatches:
    """The wrapper that the ingress gives to `wrap_http_responses`."""
    with unsent.track(scope) as response:
        async for batch in batches:
            for chunk in split_into_chunks(batch):
                yield chunk
            # The whole batch stays in memory until its last chunk has been sent.
            response.size -= sum(map(size_of, batch))


def split_into_chunks(messages: Iterable[Message]) -> Iterator[list[Message]]:
    """Lists of messages with the same meaning, each with at most `CHUNK_BYTES` of body."""
    batch: list[Message] = []
    size = 0
    for part in (part for message in messages for part in _split_message(message)):
        length = size_of(part)
        if batch and size + length > CHUNK_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(part)
        size += length
    yield batch


def _split_message(message: Message) -> Iterator[Message]:
    body = message.get("body", b"")
    if len(body) <= CHUNK_BYTES:
        yield message
        return
    for start in range(0, len(body), CHUNK_BYTES):
        stop = start + CHUNK_BYTES
        more = stop < len(body) or message.get("more_body", False)
        yield {**message, "body": body[start:stop], "more_body": more}
