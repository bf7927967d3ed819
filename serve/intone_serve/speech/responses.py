"""Synthesised speech as an HTTP response: a whole file, chunks, events, or JSON with times."""

import asyncio
import base64
import json
from collections.abc import AsyncIterator, Callable, Mapping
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
from intone_serve.speech.protocol import Encoding, SpeechRequest, TimedSpeech

_MEDIA_TYPES = dict[str, str](MEDIA_TYPES.items(), ulaw="audio/basic", alaw="audio/x-alaw-basic")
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
    if request.stream_format == "sse":
        events = _events(request, speech_stream, await first_sentence(speech_stream), record)
        return streamed(events, speech_stream, "text/event-stream")
    if not request.timestamps:
        return await audio_response(speech_stream, request.encoding, request.is_streamed, record)

    def other_fields(speech: Speech) -> str:
        timed = TimedSpeech(
            audio="",
            response_format=request.response_format,
            model=speech_stream.served.label,
            seconds=speech.seconds,
            words=list(speech.words),
            marks=list(speech.marks),
            warnings=speech_stream.warnings,
        )
        return timed.model_dump_json(exclude={"audio"})

    return await json_response(speech_stream, request.encoding, "audio", other_fields)


async def first_sentence(speech_stream: SpeechStream) -> SpokenSentence:
    """No header leaves before the first audio is made, so that a failure still gets its status."""
    return await anext(speech_stream.sentences)


async def audio_response(
    speech_stream: SpeechStream, encoding: Encoding, is_streamed: bool, record: RequestRecord
) -> Response:
    first, media_type = await first_sentence(speech_stream), _MEDIA_TYPES[encoding.format]
    # Without this, the API's docs show a player that cannot play, and no link to the file.
    attachment = {"Content-Disposition": f"attachment; filename=speech.{encoding.format}"}
    if is_streamed and not first.is_last:
        chunks = breaking_off(_audio_chunks(encoding, speech_stream, first), record)
        return streamed(chunks, speech_stream, media_type, attachment)

    def encode(sentences: list[Speech]) -> list[bytes]:
        speech = _joined(sentences)
        return [encode_audio(speech.samples, speech.sample_rate, *encoding)]

    body = await _encode_whole(encode, encoding, first, speech_stream)
    return _PartsResponse(body, _headers(speech_stream) | attachment, media_type)


async def json_response(
    speech_stream: SpeechStream,
    encoding: Encoding,
    audio_field: str,
    other_fields: Callable[[Speech], str],
) -> Response:
    """The whole file in base64, added to the JSON object that `other_fields` writes."""

    def encode(sentences: list[Speech]) -> list[bytes]:
        speech = _joined(sentences)
        audio = encode_audio(speech.samples, speech.sample_rate, *encoding)
        ending = '",' + other_fields(speech).removeprefix("{")
        del speech
        # In one call, base64 and JSON would each hold the interpreter's lock, and stop the loop.
        starts = range(0, len(audio), _BASE64_BYTES)
        encoded = (base64.b64encode(audio[start : start + _BASE64_BYTES]) for start in starts)
        return [f'{{"{audio_field}":"'.encode(), *encoded, ending.encode()]

    body = await _encode_whole(encode, encoding, await first_sentence(speech_stream), speech_stream)
    return _PartsResponse(body, _headers(speech_stream), "application/json")


def streamed(
    chunks: AsyncIterator[bytes],
    speech_stream: SpeechStream,
    media_type: str,
    headers: Mapping[str, str] = {},
) -> Response:
    all_headers = {**_headers(speech_stream), **headers, **_UNBUFFERED}
    return StreamingResponse(chunks, 200, all_headers, media_type)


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


async def _encode_whole(
    encode: Callable[[list[Speech]], list[bytes]],
    encoding: Encoding,
    first: SpokenSentence,
    speech_stream: SpeechStream,
) -> list[bytes]:
    """The parts of the body."""
    sentences = [first.speech, *[sentence.speech async for sentence in speech_stream.sentences]]
    is_long = sum(speech.seconds for speech in sentences) >= 30
    # For these, short speech costs less to encode than to hand to a thread.
    if encoding.format in ("pcm", "wav") and not is_long:
        return encode(sentences)
    threads = _LONG_FILE_THREADS if is_long else None
    return await asyncio.get_running_loop().run_in_executor(threads, encode, sentences)


def _joined(sentences: list[Speech]) -> Speech:
    """Empties `sentences`, since half an hour of them is 86 MB."""
    speech = concatenate(sentences)
    sentences.clear()
    return speech


async def encode_sentences(
    encoding: Encoding, speech_stream: SpeechStream, sentence: SpokenSentence
) -> AsyncIterator[tuple[SpokenSentence, bytes]]:
    stream = AudioStream(sentence.speech.sample_rate, *encoding)
    while True:
        yield (
            sentence,
            await asyncio.to_thread(stream.add, sentence.speech.samples, sentence.is_last),
        )
        if sentence.is_last:
            return
        sentence = await anext(speech_stream.sentences)


async def _audio_chunks(
    encoding: Encoding, speech_stream: SpeechStream, first: SpokenSentence
) -> AsyncIterator[bytes]:
    async for _, audio in encode_sentences(encoding, speech_stream, first):
        yield audio


async def breaking_off(chunks: AsyncIterator[bytes], record: RequestRecord) -> AsyncIterator[bytes]:
    """For a stream that has no way to carry an error."""
    try:
        async for chunk in chunks:
            yield chunk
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
        async for sentence, audio in encode_sentences(request.encoding, speech_stream, first):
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
