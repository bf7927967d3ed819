"""The listening test's web app. No page, address or header of it names a system."""

import secrets
import zlib
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import fastapi
import numpy as np
import soundfile
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field, StrictInt

from intone_jobs.listen.answers import Answers
from intone_jobs.listen.design import (
    CHECK,
    CLIPS,
    QUESTIONS,
    RATE,
    REFERENCE,
    SCALES,
    Design,
    Trial,
    clip_name,
)
from intone_models.audio.write import encode_audio
from intone_platform.ports import is_loopback

MAX_LISTENERS, _MAX_BODY_BYTES = 10_000, 1024
Listener = Annotated[str, fastapi.Path(pattern="^[0-9a-f]{32}$")]
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; media-src blob:; img-src data:",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class _Scores(BaseModel):
    scores: list[StrictInt] = Field(max_length=16)


def build_app(
    folder: Path, design: Design, needs_token: bool, on_finished: Callable[[], None]
) -> FastAPI:
    """With a token, everything is below /TOKEN/. `on_finished` is told of each listener's end."""
    pages, answers = FastAPI(openapi_url=None), Answers(folder)

    test_id = zlib.crc32(design.token.encode())

    def trial_of(listener: str, number: int, shown_test: int) -> Trial:
        if shown_test != test_id:
            raise HTTPException(409, "the page is of an earlier test at this address")
        if not 0 <= number < len(trials := design.trials(listener)):
            raise HTTPException(404, "there is no such trial")
        return trials[number]

    @pages.get("/listeners/{listener}")
    def next_trial(listener: Listener) -> dict[str, Any]:
        trials, done = design.trials(listener), answers.given.get(listener, {})
        state: dict[str, Any] = {"kind": design.kind, "question": design.question}
        state["test"] = test_id
        state |= {"done": len(done), "total": len(trials), "trial": None}
        if (number := next((n for n in range(len(trials)) if n not in done), None)) is not None:
            caption = design.captions.get(design.items[trials[number].item])
            state |= {"trial": number, "clips": len(trials[number].systems), "caption": caption}
            if CHECK in trials[number].systems:
                # A ruined clip may well fit a caption, or do well on another question.
                state |= {"question": QUESTIONS[design.kind], "caption": None}
        return state

    @pages.get("/listeners/{listener}/trials/{number}/clips/{place}")
    def clip(listener: Listener, number: int, place: int, test: int) -> Response:
        """In MUSHRA, the place after the last is the open reference."""
        item, systems = trial_of(listener, number, test)
        systems += (REFERENCE,) * (design.kind == "mushra")
        if not 0 <= place < len(systems):
            raise HTTPException(404, "there is no such clip")
        samples, _ = soundfile.read(
            folder / CLIPS / clip_name(item, systems[place]), dtype="float32"
        )
        # Dither, so that not even the bytes tell that two clips are the same one.
        seed = zlib.crc32(f"{design.secret}/{listener}/{number}/{place}".encode())
        samples += np.random.default_rng(seed).integers(-1, 2, len(samples)) / 32768
        return Response(encode_audio(samples, RATE, "wav"), media_type="audio/wav")

    @pages.put("/listeners/{listener}/trials/{number}")
    def answer(listener: Listener, number: int, body: _Scores, test: int) -> dict[str, Any]:
        (least, most), scores = SCALES[design.kind], body.scores
        is_valid = len(scores) == len(trial_of(listener, number, test).systems)
        is_valid &= design.kind != "ab" or sum(scores) == most
        if not (is_valid and all(least <= score <= most for score in scores)):
            raise HTTPException(400, f"an answer has a score from {least} to {most} for each clip")
        if listener not in answers.given and len(answers.given) >= MAX_LISTENERS:
            raise HTTPException(409, "this test takes no more listeners")
        was_open = next_trial(listener)["trial"] is not None
        answers.add(listener, number, scores)
        if (state := next_trial(listener))["trial"] is None and was_open:
            on_finished()
        return state

    pages.mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True))
    app, prefix = FastAPI(openapi_url=None), f"/{design.token}" * needs_token
    app.mount(prefix, pages)

    @app.middleware("http")
    async def guard(request: Request, call: Callable[[Request], Awaitable[Response]]) -> Response:
        first_part = request.scope["path"].split("/")[1].encode(errors="replace")
        if needs_token and not secrets.compare_digest(first_part, design.token.encode()):
            return Response("This test needs its whole link.", 403)
        # Another site's name may have been made to lead to loopback.
        if not (needs_token or _is_local(request.headers.get("host", ""))):
            return Response("This test answers only at its own address.", 403)
        length = request.headers.get("content-length", "0")
        if "transfer-encoding" in request.headers or int(length) > _MAX_BODY_BYTES:
            return Response(f"An answer has a length of at most {_MAX_BODY_BYTES} bytes.", 413)
        response = await call(request)
        response.headers.update(_HEADERS)
        return response

    return app


def _is_local(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
