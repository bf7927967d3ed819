"""One request from its first byte to its last: what it holds, its metrics and its log line."""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass, field

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from intone_serve.http.metrics import IngressMetrics
from intone_serve.rollout.catalogue import Served

# nginx's code for a client that left.
_GONE = 499
# Ray's formatter puts the request's id in each line.
_log = logging.getLogger("ray.serve")


@dataclass
class Exchange:
    served: Served | None = None
    characters: int = 0
    # False for a request that only asks for markup.
    speaks: bool = True
    audio_seconds: float = 0.0
    # Of a failure that came after the response's headers.
    status: int | None = None
    # Closed when the response ends, which for a stream is long after its route has returned.
    held: contextlib.AsyncExitStack = field(default_factory=contextlib.AsyncExitStack)


class Observe:
    def __init__(self, app: ASGIApp, metrics: IngressMetrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        scope["exchange"] = exchange = Exchange()
        started, status, sent, ended = time.perf_counter(), 500, False, False

        async def watched(message: Message) -> None:
            nonlocal status, sent, ended
            if message["type"] == "http.response.start":
                status = message["status"]
            elif message["type"] == "http.response.body":
                if not sent and exchange.served and exchange.speaks and status == 200:
                    first = self.metrics.first_audio.labels(exchange.served.model.name)
                    first.observe(time.perf_counter() - started)
                sent, ended = True, not message.get("more_body")
            await send(message)

        outcome = 500
        try:
            async with exchange.held:
                await self.app(scope, receive, watched)
            outcome = status if ended else _GONE
        except asyncio.CancelledError:
            outcome = status if ended else _GONE
            raise
        finally:
            self._record(scope, exchange, exchange.status or outcome, time.perf_counter() - started)

    def _record(self, scope: Scope, exchange: Exchange, status: int, seconds: float) -> None:
        # The route's pattern, since the path is the client's own text.
        route = getattr(scope.get("route"), "path", "other")
        self.metrics.requests.labels(route, status).inc()
        line = f"{route} {status} {seconds * 1000:.0f} ms"
        if served := exchange.served:
            if status == 200:
                self.metrics.latency.labels(served.model.name).observe(seconds)
            line += f" model={served.label} characters={exchange.characters}"
        if served and exchange.speaks:
            self.metrics.audio.labels(served.model.name).inc(exchange.audio_seconds)
            line += f" audio_seconds={exchange.audio_seconds:.2f}"
        if served or status >= 400:
            # Not before the response has left, which takes a few more turns of the loop.
            asyncio.get_running_loop().call_later(0.01, _log.info, line)
