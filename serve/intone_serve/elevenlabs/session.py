"""The messages of an open WebSocket, and the contexts that they open, feed and close."""

import asyncio
import time
from typing import Any

from cachetools import LRUCache

from intone_models.text.arriving_text import ends_a_sentence
from intone_serve.elevenlabs.connection import error_fields
from intone_serve.elevenlabs.context import Context, Socket
from intone_serve.elevenlabs.protocol import IGNORED_OPTIONS, SocketMessage, ignored_warning
from intone_serve.http.errors import ApiError

_TIMED_OUT = "input_timeout_exceeded"
_LATE_SETTINGS = "settings were ignored, since only a context's first message can set them"


def _has_settings(message: SocketMessage) -> bool:
    return bool(message.voice_settings or message.pronunciation_dictionary_locators)


class Session:
    def __init__(self, socket: Socket) -> None:
        self._socket, self._has_contexts = socket, socket.has_contexts
        self._limits = socket.pipeline.router.limits
        # In order of age. An id may be used again while its last context is still speaking.
        self._contexts: list[Context] = []
        # By id, settings that wait for text: those sent on their own, or of a context that failed.
        self._settings = LRUCache[str | None, SocketMessage](4 * self._limits.contexts)
        self._last_active, self._is_closing = time.monotonic(), False
        self._ended: asyncio.Future[ApiError | None] = asyncio.get_running_loop().create_future()

    async def run(self, first: SocketMessage | None) -> ApiError | None:
        """Returns when the client has asked to close, and its speech has been sent.

        Without contexts, it also returns the error that ends the speech.
        """
        reading = asyncio.create_task(self._read(first))
        try:
            waits: list[asyncio.Future[Any]] = [reading, self._ended]
            while not any(wait.done() for wait in waits):
                await asyncio.wait(waits, timeout=self._end_idle(), return_when="FIRST_COMPLETED")
            if reading.done():
                reading.result()
            return self._ended.result()
        finally:
            reading.cancel()
            for context in self._contexts:
                context.abandon()

    async def _read(self, first: SocketMessage | None) -> None:
        while True:
            message, first = first or await self._socket.connection.receive(), None
            self._last_active = time.monotonic()
            await self._handle(message)
            # Messages that are already waiting would otherwise hold the loop.
            await asyncio.sleep(0)

    def _end_idle(self) -> float:
        """Returns the seconds after which to look again."""
        now, limit = time.monotonic(), self._socket.idle_seconds
        timed_out = ApiError(408, f"no message came for {limit:g} s", code=_TIMED_OUT)
        times = [now if one.is_speaking else one.last_active for one in self._contexts]
        self._last_active = max([self._last_active, *times])
        if now - self._last_active >= limit:
            raise timed_out
        for context, last_active in zip(self._contexts, times, strict=True):
            if now - last_active >= limit and not context.is_closed:
                context.drop(timed_out)
        return min(last + limit - now for last in (self._last_active, *times) if last + limit > now)

    async def _handle(self, message: SocketMessage) -> None:
        context_id = message.context_id if self._has_contexts else None
        context = next((one for one in reversed(self._contexts) if one.id == context_id), None)
        ignored = [*self._socket.query.ignored(), *message.ignored()]
        self._socket.connection.warn(ignored_warning(ignored))
        # A keepalive opens no context, since Pipecat sends them for one that it has closed.
        if message.text and (not context or context.is_closed) and not self._is_closing:
            context = await self._open(context_id, message, context)
            if context:
                context.record.notes += ignored_warning(
                    [n for n in ignored if n in IGNORED_OPTIONS]
                )
        if context and not context.is_closed:
            self._feed(context, message)
        elif _has_settings(message):
            self._settings[context_id] = message.model_copy(update={"text": None})
        if message.close_context:
            self._settings.pop(context_id, None)
            if context:
                context.close()
        # Without contexts, an empty text ends the input.
        is_end = message.text == "" and not self._has_contexts
        if is_end and not context and not self._is_closing:
            await self._socket.connection.send({"audio": None, "isFinal": True})
        if message.close_socket or is_end:
            self._is_closing = True
            for one in (one for one in self._contexts if not one.is_closed):
                if is_end:
                    one.text.flush()
                one.close()
            self._end_if_done()

    async def _open(
        self, context_id: str | None, message: SocketMessage, earlier: Context | None
    ) -> Context | None:
        if len(self._contexts) >= self._limits.contexts:
            cause = f"the socket already has its limit of {self._limits.contexts} contexts"
            error = ApiError(429, cause, code="max_active_conversations")
            await self._socket.connection.send({"contextId": context_id} | error_fields(error))
            return None
        waiting = self._settings.pop(context_id, None)
        if earlier and earlier.error:
            waiting = earlier.opening
        opening = message if _has_settings(message) else waiting or message
        context = Context(self._socket, context_id, opening, earlier.task if earlier else None)
        self._contexts.append(context)
        context.task.add_done_callback(lambda _: self._remove(context))
        return context

    def _feed(self, context: Context, message: SocketMessage) -> None:
        context.last_active, text = self._last_active, message.text or ""
        changes_speed = message.voice_settings and message.speed != context.opening.speed
        locators = message.pronunciation_dictionary_locators
        if changes_speed or (
            locators and locators != context.opening.pronunciation_dictionary_locators
        ):
            self._socket.connection.warn([_LATE_SETTINGS])
        # The space that opens a context is not a part of its text.
        if text and (context.has_text or text != " "):
            context.has_text = True
            if context.text.characters + len(text) > (limit := self._limits.buffered_characters):
                cause = f"more than the limit of {limit:,} characters are waiting to be spoken"
                return context.drop(ApiError(413, cause, "text", "buffer_full"))
            # Pipecat strips the space from the end of a sentence.
            context.text.add(text + " " * (self._socket.query.auto_mode and ends_a_sentence(text)))
        if message.flush:
            context.text.flush()
        return None

    def _remove(self, context: Context) -> None:
        self._contexts.remove(context)
        if context.error and not any(one.id == context.id for one in self._contexts):
            self._settings.setdefault(context.id, context.opening)
        self._last_active = max(self._last_active, context.last_active)
        if not self._has_contexts and context.error and not self._ended.done():
            self._ended.set_result(context.error)
        self._end_if_done()

    def _end_if_done(self) -> None:
        if self._is_closing and not self._contexts and not self._ended.done():
            self._ended.set_result(None)
