"""A performance as an HTTP response: a whole file, chunks, events, or JSON with times."""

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
from intone_serve.http.request_log import Exchange
from intone_serve.http.response_chunks import PIECE_BYTES
from intone_serve.speech.pipeline import Performance, Piece
from intone_serve.speech.protocol import SpeechRequest, TimedSpeech

# A multiple of 3, which base64 writes without padding.
_BASE64_BYTES = PIECE_BYTES // 4 * 3
# Proxies refuse a response whose headers pass 4 KiB.
_WARNING_BYTES = 2000
_UNBUFFERED = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
# Half an hour of AAC takes most of a minute, and streams must not wait for a thread meanwhile.
_LONG_FILES = ThreadPoolExecutor()


async def respond(request: SpeechRequest, performance: Performance, exchange: Exchange) -> Response:
    headers = _headers(performance)
    # No header leaves before the first audio is made, so that a failure still gets its status.
    first = await anext(performance.pieces)
    media_type = MEDIA_TYPES[request.response_format]
    # Without this, the API's docs show a player that cannot play, and no link to the file.
    file = {"Content-Disposition": f"attachment; filename=speech.{request.response_format}"}
    if request.stream_format == "sse":
        events = _events(request, performance, first, exchange)
        return StreamingResponse(events, 200, headers | _UNBUFFERED, "text/event-stream")
    if request.is_chunked and not (request.timestamps or first.is_last):
        chunks = _chunks(request, performance, first, exchange)
        return StreamingResponse(chunks, 200, headers | file | _UNBUFFERED, media_type)

    pieces = [first.speech, *[piece.speech async for piece in performance.pieces]]
    is_long = exchange.audio_seconds >= 30
    # For these, a moment's speech costs less to encode than to hand to a thread.
    if request.response_format in ("pcm", "wav") and not is_long:
        body = _whole(pieces, request, performance)
    else:
        loop, threads = asyncio.get_running_loop(), _LONG_FILES if is_long else None
        body = await loop.run_in_executor(threads, _whole, pieces, request, performance)
    if request.timestamps:
        return _InParts(body, headers, "application/json")
    return _InParts(body, headers | file, media_type)


class _InParts(Response):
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


def _headers(performance: Performance) -> dict[str, str]:
    headers = {"X-Intone-Model": quote(performance.served.label)}
    if performance.direction:
        headers["X-Intone-Style"] = quote(performance.direction.describe(), safe=" ;=+/")
    if warning := "; ".join(performance.warnings):
        while len(quoted := quote(warning, safe=" :;'<>,")) > _WARNING_BYTES:
            warning = warning[: len(warning) * 3 // 4] + "…"
        headers["X-Intone-Warning"] = quoted
    return headers


def _whole(pieces: list[Speech], request: SpeechRequest, performance: Performance) -> list[bytes]:
    """The parts of the body. Empties `pieces`, since half an hour of them is 86 MB."""
    speech = concatenate(pieces)
    pieces.clear()
    audio = encode_audio(speech.samples, speech.sample_rate, request.response_format)
    if not request.timestamps:
        return [audio]
    timed = TimedSpeech(
        audio="",
        response_format=request.response_format,
        model=performance.served.label,
        seconds=speech.seconds,
        words=list(speech.words),
        marks=list(speech.marks),
        warnings=performance.warnings,
    )
    del speech
    others = timed.model_dump_json(exclude={"audio"}).encode()
    # In one call, base64 and JSON would each hold the interpreter's lock, and so stop the loop.
    starts = range(0, len(audio), _BASE64_BYTES)
    encoded = (base64.b64encode(audio[start : start + _BASE64_BYTES]) for start in starts)
    return [b'{"audio":"', *encoded, b'",' + others.removeprefix(b"{")]


async def _encoded(
    request: SpeechRequest, performance: Performance, piece: Piece
) -> AsyncIterator[tuple[Piece, bytes]]:
    stream = AudioStream(piece.speech.sample_rate, request.response_format)
    while True:
        yield piece, await asyncio.to_thread(stream.add, piece.speech.samples, piece.is_last)
        if piece.is_last:
            return
        piece = await anext(performance.pieces)


async def _chunks(
    request: SpeechRequest, performance: Performance, first: Piece, exchange: Exchange
) -> AsyncIterator[bytes]:
    try:
        async for _, audio in _encoded(request, performance, first):
            yield audio
    except ApiError as error:
        # Only a broken connection can now tell the client that the audio is not whole.
        exchange.status = error.status
        raise ConnectionAbortedError(f"a stream was cut off by a {error.status}") from None


async def _events(
    request: SpeechRequest, performance: Performance, first: Piece, exchange: Exchange
) -> AsyncIterator[bytes]:
    samples = phonemes = 0
    try:
        async for piece, audio in _encoded(request, performance, first):
            times = piece.speech.later(samples).times() if request.timestamps else {}
            yield _event("speech.audio.delta", audio=base64.b64encode(audio).decode(), **times)
            samples, phonemes = samples + len(piece.speech.samples), phonemes + piece.phonemes
    except ApiError as error:
        exchange.status = error.status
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
        model=performance.served.label,
        seconds=samples / first.speech.sample_rate,
        warnings=performance.warnings,
    )


def _event(kind: str, **fields: Any) -> bytes:
    return f"data: {json.dumps({'type': kind, **fields})}\n\n".encode()
