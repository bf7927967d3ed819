"""Synthesised speech as an HTTP response: a whole file, chunks, events, or JSON with times."""

import asyncio
import base64
import json
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from intone_models.audio.write import MEDIA_TYPES, AudioStream, encode_audio
from intone_models.synthesis.speech import Speech, concatenate
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import RequestRecord
from intone_serve.http.response_chunks import CHUNK_BYTES
from intone_serve.speech.pipeline import SpeechStream, SpokenSentence
from intone_serve.speech.protocol import SpeechRequest, TimedSpeech

# A multiple of 3, which base64 writes without padding.
_BASE64_BYTES = CHUNK_BYTES // 4 * 3
# Proxies refuse a response whose headers pass 4 KiB.
_MAX_WARNING_BYTES = 2000
_UNBUFFERED = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
# Half an hour of AAC takes most of a minute, and streams must not wait for a thread meanwhile.
_LONG_FILE_THREADS = ThreadPoolExecutor()


async def respond(
    request: SpeechRequest, speech_stream: SpeechStream, record: RequestRecord
) -> Response:
    headers = _headers(speech_stream)
    # No header leaves before the first audio is made, so that a failure still gets its status.
    first = await anext(speech_stream.sentences)
    media_type = MEDIA_TYPES[request.response_format]
    # Without this, the API's docs show a player that cannot play, and no link to the file.
    attachment = {"Content-Disposition": f"attachment; filename=speech.{request.response_format}"}
    if request.stream_format == "sse":
        events = _events(request, speech_stream, first, record)
        return StreamingResponse(events, 200, headers | _UNBUFFERED, "text/event-stream")
    if request.is_streamed and not first.is_last:
        chunks = _audio_chunks(request, speech_stream, first, record)
        return StreamingResponse(chunks, 200, headers | attachment | _UNBUFFERED, media_type)

    sentences = [first.speech, *[sentence.speech async for sentence in speech_stream.sentences]]
    is_long = record.audio_seconds >= 30
    # For these, short speech costs less to encode than to hand to a thread.
    if request.response_format in ("pcm", "wav") and not is_long:
        body = _encode_whole(sentences, request, speech_stream)
    else:
        loop, threads = asyncio.get_running_loop(), _LONG_FILE_THREADS if is_long else None
        body = await loop.run_in_executor(threads, _encode_whole, sentences, request, speech_stream)
    if request.timestamps:
        return _PartsResponse(body, headers, "application/json")
    return _PartsResponse(body, headers | attachment, media_type)


class _PartsResponse(Response):
    """A whole body, with its length, whose parts need not be copied into one."""

    def __init__(self, parts: list[bytes], headers: dict[str, str], media_type: str) -> None:
        length = {"Content-Length": str(sum(map(len, parts)))}
        super().__init__(None, 200, headers | length, media_type)
        self.parts = parts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        for number, part in enumerate(self.parts, 1):
            more = number < len(self.parts)
            await send({"type": "http.response.body", "body": part, "more_body": more})


def _headers(speech_stream: SpeechStream) -> dict[str, str]:
    headers = {"X-Intone-Model": quote(speech_stream.served.label)}
    if speech_stream.style_choice:
        headers["X-Intone-Style"] = quote(speech_stream.style_choice.describe(), safe=" ;=+/")
    if warning := "; ".join(speech_stream.warnings):
        while len(quoted := quote(warning, safe=" :;'<>,")) > _MAX_WARNING_BYTES:
            warning = warning[: len(warning) * 3 // 4] + "…"
        headers["X-Intone-Warning"] = quoted
    return headers


def _encode_whole(
    sentences: list[Speech], request: SpeechRequest, speech_stream: SpeechStream
) -> list[bytes]:
    """The parts of the body. Empties `sentences`, since half an hour of them is 86 MB."""
    speech = concatenate(sentences)
    sentences.clear()
    audio = encode_audio(speech.samples, speech.sample_rate, request.response_format)
    if not request.timestamps:
        return [audio]
    timed = TimedSpeech(
        audio="",
        response_format=request.response_format,
        model=speech_stream.served.label,
        seconds=speech.seconds,
        words=list(speech.words),
        marks=list(speech.marks),
        warnings=speech_stream.warnings,
    )
    del speech
    other_fields = timed.model_dump_json(exclude={"audio"}).encode()
    # In one call, base64 and JSON would each hold the interpreter's lock, and so stop the loop.
    starts = range(0, len(audio), _BASE64_BYTES)
    encoded = (base64.b64encode(audio[start : start + _BASE64_BYTES]) for start in starts)
    return [b'{"audio":"', *encoded, b'",' + other_fields.removeprefix(b"{")]


async def _encode_sentences(
    request: SpeechRequest, speech_stream: SpeechStream, sentence: SpokenSentence
) -> AsyncIterator[tuple[SpokenSentence, bytes]]:
    stream = AudioStream(sentence.speech.sample_rate, request.response_format)
    while True:
        yield (
            sentence,
            await asyncio.to_thread(stream.add, sentence.speech.samples, sentence.is_last),
        )
        if sentence.is_last:
            return
        sentence = await anext(speech_stream.sentences)


async def _audio_chunks(
    request: SpeechRequest,
    speech_stream: SpeechStream,
    first: SpokenSentence,
    record: RequestRecord,
) -> AsyncIterator[bytes]:
    try:
        async for _, audio in _encode_sentences(request, speech_stream, first):
            yield audio
    except ApiError as error:
        # Only a broken connection can now tell the client that the audio is not whole.
        record.status = error.status
        raise ConnectionAbortedError(f"a stream was cut off by a {error.status}") from None


async def _events(
    request: SpeechRequest,
    speech_stream: SpeechStream,
    first: SpokenSentence,
    record: RequestRecord,
) -> AsyncIterator[bytes]:
    samples = phonemes = 0
    try:
        async for sentence, audio in _encode_sentences(request, speech_stream, first):
            times = sentence.speech.later(samples).times() if request.timestamps else {}
            yield _event("speech.audio.delta", audio=base64.b64encode(audio).decode(), **times)
            samples, phonemes = samples + len(sentence.speech.samples), phonemes + sentence.phonemes
    except ApiError as error:
        record.status = error.status
        yield _event("error", **error.body())
        return
    tokens = len(request.input)
    yield _event(
        "speech.audio.done",
        usage={
            "input_tokens": tokens,
            "output_tokens": phonemes,
            "total_tokens": tokens + phonemes,
        },
        model=speech_stream.served.label,
        seconds=samples / first.speech.sample_rate,
        warnings=speech_stream.warnings,
    )


def _event(kind: str, **fields: Any) -> bytes:
    return f"data: {json.dumps({'type': kind, **fields})}\n\n".encode()
