"""A context: one utterance of a WebSocket, spoken in parts while its text arrives."""

import asyncio
import logging
import re
import time
import traceback
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from starlette.types import Scope

from intone_models.audio import SAMPLE_RATE
from intone_models.synthesis.character_times import CharacterTimes
from intone_models.synthesis.editing import PARAGRAPH_GAP_SECONDS, SENTENCE_GAP_SECONDS
from intone_models.synthesis.speech import Speech
from intone_models.text.arriving_text import looks_like_a_block
from intone_models.text.document import Markup
from intone_models.text.languages import Language, find_language
from intone_serve.elevenlabs.connection import Connection, error_fields
from intone_serve.elevenlabs.context_audio import ContextAudio
from intone_serve.elevenlabs.delivery import Delivery
from intone_serve.elevenlabs.dictionaries import Dictionaries
from intone_serve.elevenlabs.protocol import SocketMessage, SocketQuery
from intone_serve.elevenlabs.text_queue import TextQueue
from intone_serve.elevenlabs.voices import choose_voice
from intone_serve.http.errors import ApiError, internal_error
from intone_serve.http.request_log import CLIENT_DISCONNECTED, RequestRecord, report_request
from intone_serve.rollout.deployment_calls import NOTHING_TO_SAY
from intone_serve.speech.pipeline import SpeechPipeline

_BLANK_LINE = re.compile(r"\n\s*\n")
_log = logging.getLogger("ray.serve")


@dataclass(frozen=True)
class Socket:
    """What the contexts of one WebSocket share."""

    pipeline: SpeechPipeline
    dictionaries: Dictionaries
    connection: Connection
    scope: Scope
    voice_id: str
    query: SocketQuery
    idle_seconds: float
    has_contexts: bool


class Context:
    def __init__(
        self,
        socket: Socket,
        context_id: str | None,
        opening: SocketMessage,
        after: asyncio.Task[None] | None,
    ) -> None:
        """`after` is the task of an earlier context with this id, whose messages come first."""
        self.id, self.opening, self.text = context_id, opening, TextQueue()
        self.is_closed, self.is_speaking, self.last_active = False, False, time.monotonic()
        self.has_text, self.record, self._socket = False, RequestRecord(), socket
        self.error: ApiError | None = None
        self._audio = ContextAudio(socket.query.encoding, socket.query.sync_alignment)
        self._speaking = asyncio.create_task(self._speak_all(after))
        self.task = asyncio.create_task(self._run(after))

    def close(self) -> None:
        """What was flushed is still spoken, unless the context was closed already."""
        was_closed, self.is_closed = self.is_closed, True
        if self.text.close() or was_closed:
            self.drop()

    def drop(self, error: ApiError | None = None) -> None:
        self.is_closed, self.error = True, self.error or error
        self._speaking.cancel()

    def abandon(self) -> None:
        """Stop with no further message."""
        self._speaking.cancel()
        self.task.cancel()

    async def _run(self, after: asyncio.Task[None] | None) -> None:
        started, status = time.perf_counter(), CLIENT_DISCONNECTED
        try:
            await asyncio.wait([self._speaking, *([after] if after else [])])
            self.is_closed = True
            if not self._speaking.cancelled():
                self.error, status = self._speaking.result(), 200
            if self.error:
                status = self.error.status
                self.record.notes.append(self.error.code or self.error.kind)
                # The socket then ends with this error, and the SDK reads only the last message.
                if not self._socket.has_contexts:
                    return
                await self._send(error_fields(self.error))
            await self._send({"audio": None, "isFinal": True})
        finally:
            metrics, seconds = self._socket.pipeline.router.metrics, time.perf_counter() - started
            report_request(metrics, self._socket.scope, self.record, status, seconds)

    async def _speak_all(self, after: asyncio.Task[None] | None) -> ApiError | None:
        socket = self._socket
        try:
            # The context keeps this version of the model to its end.
            voice = choose_voice(socket.pipeline.router.catalogue, socket.voice_id, socket.query)
            # A voice that is left open could change with the language of each part.
            speaker = voice.speaker or voice.served.card.speaker(None)
            self.record.served = voice.served
            self.record.notes += voice.warnings
            socket.connection.warn(voice.warnings)
            delivery = await Delivery.of(
                socket.pipeline,
                socket.dictionaries,
                voice._replace(speaker=speaker),
                socket.query,
                self.opening,
            )
            if after:
                await asyncio.wait([after])
            await self._speak_parts(delivery, find_language(speaker.language))
        except ApiError as error:
            return error
        except Exception as error:
            # Log no message, since it may quote the text.
            stack = "".join(traceback.format_tb(error.__traceback__))
            _log.error(f"a context failed: {type(error).__name__} at\n{stack}")
            return internal_error()
        return None

    async def _speak_parts(self, delivery: Delivery, language: Language) -> None:
        last_space = "\n"
        while (part := await self.text.take(language)) is not None:
            if not (words := part.strip()):
                last_space = (last_space + part)[-10:]
                continue
            space = last_space + part[: len(part) - len(part.lstrip())]
            self.is_speaking, last_space = True, part[part.rindex(words[-1]) + 1 :]
            self.record.characters += len(part)
            await self._socket.connection.wait_for_reader()
            async with self.record.cleanup:
                await self._speak_part(delivery, part, space)
            self.is_speaking, self.last_active = False, time.monotonic()
        if ending := self._audio.ending():
            await self._send(ending)

    async def _speak_part(self, delivery: Delivery, part: str, space_before: str) -> None:
        # Pipecat reports a word when the space after it arrives.
        timer = CharacterTimes(part if part.endswith(" ") else f"{part} ")
        before = 0.0
        if self._audio.samples and _BLANK_LINE.search(space_before):
            before = (PARAGRAPH_GAP_SECONDS - SENTENCE_GAP_SECONDS) / delivery.speed
        # The pause comes after a part, where it pushes the speech out of the resampler and codec.
        pause = max(SENTENCE_GAP_SECONDS / delivery.speed, self._audio.held_back_seconds)
        # "Press one. * goes back." has no list.
        markdown = "\n" in space_before or not looks_like_a_block(part)
        async for speech, is_last in self._synthesise(delivery, part, markdown):
            after = pause * (is_last and bool(speech.words))
            await self._play(_padded(speech, before, after), timer, is_last)
            before = 0

    async def _synthesise(
        self, delivery: Delivery, part: str, markdown: bool
    ) -> AsyncIterator[tuple[Speech, bool]]:
        """It has a place in the queue only while it works, and not while its client reads."""
        router, slot, warn = (
            delivery.pipeline.router,
            delivery.voice.slot,
            self._socket.connection.warn,
        )
        started, is_first, is_last = time.perf_counter(), not self._audio.samples, False
        text: str | Markup = part
        try:
            if self._socket.query.enable_ssml_parsing:
                text = await delivery.read(part)
        except ApiError as error:
            # A chat model wrote it, and its caller would lose the rest of the turn.
            warn([f"a part's tags were not followed: {error.message}"])
        try:
            # Like a request, a context that has begun to speak is not refused.
            with router.admit(slot, may_refuse=is_first):
                stream = await delivery.speak(text, True, self.record, markdown)
        except ApiError as error:
            if error.code != NOTHING_TO_SAY:
                raise
            if isinstance(text, Markup) and text.break_seconds:
                yield Speech(np.zeros(round(text.break_seconds * SAMPLE_RATE), np.int16), ()), True
            else:
                warn([f"a part was skipped, as {error.message}"])
            return
        warn(stream.warnings)
        while not is_last:
            with router.admit(slot, may_refuse=False):
                speech, _, is_last = await anext(stream.sentences)
            if not self._audio.samples:
                seconds = time.perf_counter() - started
                router.metrics.first_audio.labels(stream.served.model.name).observe(seconds)
            yield speech, is_last

    async def _play(self, speech: Speech, timer: CharacterTimes, is_last: bool) -> None:
        characters, times = timer.of(speech, is_last)
        if not characters:
            # The rest of a long number. Pipecat's clock advances only with a character.
            characters, times = " ", np.array([[0, speech.seconds]])
        async for message in self._audio.messages(speech.samples, characters, times):
            await self._socket.connection.wait_for_reader()
            await self._send(message)

    async def _send(self, fields: dict[str, Any]) -> None:
        named = {} if self.id is None else {"contextId": self.id}
        await self._socket.connection.send(named | fields)


def _padded(speech: Speech, before: float, after: float) -> Speech:
    padding = round(before * SAMPLE_RATE), round(after * SAMPLE_RATE)
    return replace(speech.later(padding[0]), samples=np.pad(speech.samples, padding))
