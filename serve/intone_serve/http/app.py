"""The FastAPI app: its middleware, each graph's routes, health, metrics and the playground."""

from collections.abc import Awaitable, Callable
from importlib import metadata
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Response, Security
from fastapi.responses import FileResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from intone_serve.early_body import ReplayBody
from intone_serve.elevenlabs.dictionaries import Dictionaries
from intone_serve.elevenlabs.dictionary_routes import dictionary_routes
from intone_serve.elevenlabs.sockets import socket_routes
from intone_serve.elevenlabs.text_to_speech import text_to_speech_routes
from intone_serve.elevenlabs.voices import list_models, voice_routes
from intone_serve.http import errors
from intone_serve.http.body_limit import BodyLimit
from intone_serve.http.keys import RequireKey
from intone_serve.http.origins import RequireOwnOrigin
from intone_serve.http.request_log import RequestLogger
from intone_serve.http.unsent_responses import CountResponseBytes
from intone_serve.markup.routes import markup_routes
from intone_serve.pipelines import Pipelines
from intone_serve.service import Service
from intone_serve.speech.routes import speech_routes
from intone_serve.style.routes import style_routes

_PLAYGROUND = Path(__file__).parents[1] / "playground"
_SAME_ORIGIN_ONLY = {
    "Content-Security-Policy": "default-src 'self'; media-src blob:; img-src data:"
}
_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": errors.ErrorBody, "description": "Refused. After a 429, wait `Retry-After`."},
    503: {"model": errors.ErrorBody, "description": "No replica answers. Wait `Retry-After`."},
}
_DETAILS: dict[int | str, dict[str, Any]] = {
    status: {"description": "Refused or failed. `detail` has the cause."} for status in _ERRORS
}


def build_api(
    pipelines: Pipelines, service: Service, host: str, scrape: Callable[[], Awaitable[bytes]]
) -> FastAPI:
    limits, key_digests = pipelines.limits, service.key_digests
    api = FastAPIOffline(title="Intone", version=metadata.version("intone"), redoc_url=None)
    api.add_middleware(BodyLimit, limits.body_bytes, limits.upload_body_bytes)
    api.add_middleware(ReplayBody)
    if key_digests:
        api.add_middleware(RequireKey, digests=key_digests)
    else:
        api.add_middleware(RequireOwnOrigin, host, service.settings.allowed_origins)
    api.add_middleware(RequestLogger, metrics=pipelines.metrics)
    api.add_middleware(CountResponseBytes)
    for kind in errors.HANDLED:
        api.add_exception_handler(kind, errors.error_response)
    # This only describes the key in OpenAPI. `RequireKey` checks it.
    security = [Security(HTTPBearer(auto_error=False))] if key_digests else []
    catalogue, dictionaries = pipelines.speech.router.catalogue, Dictionaries(service.dictionaries)
    for routes in (
        speech_routes(pipelines.speech, lambda: list_models(catalogue, limits)),
        markup_routes(pipelines.markup),
        style_routes(pipelines.style),
    ):
        api.include_router(routes, dependencies=security, responses=_ERRORS)
    for routes in (
        text_to_speech_routes(pipelines.speech, dictionaries),
        voice_routes(catalogue),
        dictionary_routes(dictionaries),
    ):
        api.include_router(routes, dependencies=security, tags=["ElevenLabs"], responses=_DETAILS)
    api.include_router(socket_routes(pipelines.speech, dictionaries, key_digests))

    @api.get("/healthz", responses={503: _ERRORS[503]})
    async def health() -> dict[str, str]:
        """Succeeds while every model has a warm replica."""
        if not await pipelines.refresh():
            raise errors.ApiError(503, "a model has no replica that answers", code="unavailable")
        return {"status": "ok"}

    @api.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Prometheus metrics, of all replicas."""
        return Response(await scrape(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @api.get("/", include_in_schema=False)
    async def playground() -> Response:
        return FileResponse(_PLAYGROUND / "index.html", headers=_SAME_ORIGIN_ONLY)

    api.mount("/playground", StaticFiles(directory=_PLAYGROUND))
    return api
