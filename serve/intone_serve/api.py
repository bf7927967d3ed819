"""The HTTP routes."""

import asyncio
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any
from urllib.parse import quote

import numpy as np
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from ray.serve.handle import DeploymentHandle
from starlette.exceptions import HTTPException

from intone_models.audio.write import MEDIA_TYPES, encode_audio
from intone_models.errors import InputError
from intone_models.speech import Delivery
from intone_serve.body_limit import BodyLimit
from intone_serve.catalogue import Served, find_model
from intone_serve.protocol import MAX_BODY_BYTES, ApiError, SpeechRequest


def build_api(
    models: Sequence[Served],
    front_end: DeploymentHandle,
    synthesisers: Mapping[str, DeploymentHandle],
) -> FastAPI:
    api = FastAPI(title="Intone", version=metadata.version("intone"), redoc_url=None)
    api.add_middleware(BodyLimit, max_bytes=MAX_BODY_BYTES)
    for kind in (ApiError, InputError, RequestValidationError, HTTPException, Exception):
        api.add_exception_handler(kind, _error_response)

    @api.post("/v1/audio/speech", response_class=Response)
    async def speech(request: SpeechRequest) -> Response:
        """Speak the input, and return a whole audio file."""
        model = find_model(models, request.model)
        speaker = model.speaker(request.voice)
        script = await front_end.remote(request.input, speaker.language)
        # One sentence at a time, so that a long request lets short ones in between.
        pieces = [
            await synthesisers[model.ref].remote(sentence, Delivery(speaker.name, request.speed))
            for sentence in script.sentences
        ]
        audio = await asyncio.to_thread(
            encode_audio, np.concatenate(pieces), model.card.sample_rate, request.response_format
        )
        warnings = [
            *script.warnings,
            *["instructions are not followed"] * bool(request.instructions),
        ]
        headers = {"X-Intone-Model": quote(model.label)}
        if warnings:
            headers["X-Intone-Warning"] = quote("; ".join(warnings), safe=" :;'")
        return Response(audio, media_type=MEDIA_TYPES[request.response_format], headers=headers)

    @api.get("/v1/models")
    async def list_models() -> dict[str, Any]:
        entry = {"object": "model", "created": 0, "owned_by": "intone"}
        return {"object": "list", "data": [{"id": model.label, **entry} for model in models]}

    @api.get("/v1/audio/voices")
    async def list_voices() -> dict[str, Any]:
        voices = [
            {"id": speaker.name, "language": speaker.language, "model": model.label}
            for model in models
            for speaker in model.card.voices
        ]
        return {"object": "list", "data": voices}

    @api.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers once every model has loaded and spoken."""
        return {"status": "ok"}

    return api


def _error_response(request: Request, error: Exception) -> Response:
    match error:
        case ApiError():
            return error.response()
        case InputError():
            # Ray wraps an error from another deployment, and puts a traceback in its text.
            return ApiError(400, str(getattr(error, "cause", error)), "input").response()
        case RequestValidationError():
            problem = error.errors()[0]
            param = next((name for name in problem["loc"][1:] if isinstance(name, str)), None)
            return ApiError(400, f"{param or 'body'}: {problem['msg']}", param).response()
        case HTTPException():
            return ApiError(error.status_code, error.detail).response()
    return ApiError(500, "synthesis failed; see the server's log").response()
