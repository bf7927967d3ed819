"""The HTTP routes of `/v1/text-to-speech`."""

import base64
import json
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from intone_models.synthesis.character_times import CharacterTimes
from intone_models.synthesis.speech import Speech
from intone_serve.elevenlabs.delivery import Delivery
from intone_serve.elevenlabs.dictionaries import Dictionaries
from intone_serve.elevenlabs.protocol import (
    IGNORED_OPTIONS,
    OutputQuery,
    TextToSpeech,
    ignored_warning,
)
from intone_serve.elevenlabs.voices import choose_voice
from intone_serve.http.request_log import RECORD_KEY, RequestRecord
from intone_serve.speech import responses
from intone_serve.speech.pipeline import SpeechPipeline, SpeechStream, SpokenSentence
from intone_serve.speech.protocol import Encoding

# aiohttp, which Pipecat reads with, refuses a line of over 128 KiB.
_LINE_AUDIO_BYTES = 48_000
_AUDIO: dict[int | str, dict[str, Any]] = {200: {"content": {"audio/*": {}}}}
_NDJSON = "application/x-ndjson"
_LINES: dict[int | str, dict[str, Any]] = {200: {"content": {_NDJSON: {}}}}
_Output = Annotated[OutputQuery, Query()]


def text_to_speech_routes(pipeline: SpeechPipeline, dictionaries: Dictionaries) -> APIRouter:
    routes = APIRouter(prefix="/v1/text-to-speech/{voice_id}")

    async def start(
        voice_id: str, body: TextToSpeech, query: OutputQuery, request: Request, is_streamed: bool
    ) -> tuple[SpeechStream, RequestRecord]:
        record = request.scope[RECORD_KEY]
        voice = choose_voice(pipeline.router.catalogue, voice_id, body)
        ignored = [*query.ignored(), *body.ignored()]
        record.served, record.characters = voice.served, len(body.text)
        record.notes = voice.warnings + ignored_warning(
            [n for n in ignored if n in IGNORED_OPTIONS]
        )
        record.cleanup.enter_context(pipeline.router.admit(voice.slot))
        delivery = await Delivery.of(pipeline, dictionaries, voice, body, body)
        stream = await delivery.speak(await delivery.read(body.text), is_streamed, record)
        warnings = [*voice.warnings, *ignored_warning(ignored), *stream.warnings]
        return replace(stream, warnings=warnings), record

    @routes.post("", response_class=Response, responses=_AUDIO)
    async def convert(
        voice_id: str, body: TextToSpeech, query: _Output, request: Request
    ) -> Response:
        """Speak a text, as a whole file."""
        stream, record = await start(voice_id, body, query, request, False)
        return await responses.audio_response(stream, query.encoding, False, record)

    @routes.post("/stream", response_class=Response, responses=_AUDIO)
    async def stream(
        voice_id: str, body: TextToSpeech, query: _Output, request: Request
    ) -> Response:
        """Speak a text, as a file that is sent while it is made."""
        stream, record = await start(voice_id, body, query, request, True)
        return await responses.audio_response(stream, query.encoding, True, record)

    @routes.post("/with-timestamps")
    async def convert_with_timestamps(
        voice_id: str, body: TextToSpeech, query: _Output, request: Request
    ) -> Response:
        """The whole file in base64, with the time of each character."""
        stream, _ = await start(voice_id, body, query, request, False)

        def other_fields(speech: Speech) -> str:
            return json.dumps(_alignment(*CharacterTimes(body.text).of(speech, is_last=True)))

        return await responses.json_response(stream, query.encoding, "audio_base64", other_fields)

    @routes.post("/stream/with-timestamps", response_class=Response, responses=_LINES)
    async def stream_with_timestamps(
        voice_id: str, body: TextToSpeech, query: _Output, request: Request
    ) -> Response:
        """Lines of JSON. A sentence's first line has its times, from the start of the speech."""
        stream, record = await start(voice_id, body, query, request, True)
        lines = _lines(body.text, query.encoding, stream, await responses.first_sentence(stream))
        return responses.streamed(responses.breaking_off(lines, record), stream, _NDJSON)

    return routes


async def _lines(
    text: str, encoding: Encoding, stream: SpeechStream, first: SpokenSentence
) -> AsyncIterator[bytes]:
    timer, elapsed = CharacterTimes(text), 0.0
    async for sentence, audio in responses.encode_sentences(encoding, stream, first):
        characters, times = timer.of(sentence.speech, sentence.is_last)
        alignment = _alignment(characters, times + elapsed)
        for start in range(0, len(audio) or 1, _LINE_AUDIO_BYTES):
            encoded = base64.b64encode(audio[start : start + _LINE_AUDIO_BYTES]).decode()
            yield json.dumps({"audio_base64": encoded, **alignment}).encode() + b"\n"
            alignment = dict.fromkeys(alignment)
        elapsed += sentence.speech.seconds


def _alignment(characters: str, times: np.ndarray) -> dict[str, Any]:
    starts, ends = times.round(3).T.tolist()
    alignment = {
        "characters": list(characters),
        "character_start_times_seconds": starts,
        "character_end_times_seconds": ends,
    }
    return dict.fromkeys(("alignment", "normalized_alignment"), alignment if characters else None)
