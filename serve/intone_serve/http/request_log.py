"""Follow each request to its last byte, then record its metrics and its log line."""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass, field

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from intone_serve.http.metrics import IngressMetrics
from intone_serve.rollout.catalogue import ServedModel

# Where a route finds its `RequestRecord` in the ASGI scope.
RECORD_KEY = "intone.request_record"
# nginx's status code for this.
CLIENT_DISCONNECTED = 499
# Ray's formatter puts the request's id in each line.
_log = logging.getLogger("ray.serve")


@dataclass
class RequestRecord:
    """What a route reports about its request, and the resources that the request holds."""

    served: ServedModel | None = None
    characters: int = 0
    # False for a markup or style request.
    is_speech: bool = True
    audio_seconds: float = 0.0
    # The status of a failure that came after the response's headers were sent.
    status: int | None = None
    # For the log, since some clients show no warning or error. None may quote the client.
    notes: list[str] = field(default_factory=list)
    # Closed when the response ends, which for a stream is long after its route has returned.
    cleanup: contextlib.AsyncExitStack = field(default_factory=contextlib.AsyncExitStack)


class RequestLogger:
    def __init__(self, app: ASGIApp, metrics: IngressMetrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        scope[RECORD_KEY] = record = RequestRecord()
        started, status, sent, ended = time.perf_counter(), 500, False, False

        async def send_observed(message: Message) -> None:
            nonlocal status, sent, ended
            if message["type"] == "http.response.start":
                status = message["status"]
            elif message["type"] == "http.response.body":
                if not sent and record.served and record.is_speech and status == 200:
                    first = self.metrics.first_audio.labels(record.served.model.name)
                    first.observe(time.perf_counter() - started)
                sent, ended = True, not message.get("more_body")
            await send(message)

        outcome = 500
        try:
            async with record.cleanup:
                await self.app(scope, receive, send_observed)
            outcome = status if ended else CLIENT_DISCONNECTED
        except asyncio.CancelledError:
            outcome = status if ended else CLIENT_DISCONNECTED
            raise
        finally:
            seconds = time.perf_counter() - started
            report_request(self.metrics, scope, record, record.status or outcome, seconds)


def report_request(
    metrics: IngressMetrics, scope: Scope, record: RequestRecord, status: int, seconds: float
) -> None:
    """Each context of a WebSocket counts as a request."""
    # The route's pattern, since the path is the client's own text.
    route = getattr(scope.get("route"), "path", "other")
    metrics.requests.labels(route, status).inc()
    line = f"{route} {status} {seconds * 1000:.0f} ms"
    if served := record.served:
        # A context lasts for as long as its client writes.
        if status == 200 and scope["type"] == "http":
            metrics.latency.labels(served.model.name).observe(seconds)
        line += f" model={served.label} characters={record.characters}"
    if served and record.is_speech:
        metrics.audio.labels(served.model.name).inc(record.audio_seconds)
        line += f" audio_seconds={record.audio_seconds:.2f}"
    if record.notes:
        line += f" ({'; '.join(record.notes)})"
    if served or status >= 400:
        # Log after the response has been sent, which takes a few more turns of the loop.
        asyncio.get_running_loop().call_later(0.01, _log.info, line)
