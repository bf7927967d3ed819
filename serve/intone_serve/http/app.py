"""The FastAPI app: its middleware, each graph's routes, health, metrics and the playground."""

from collections.abc import Awaitable, Callable, Sequence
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
from intone_serve.http import errors
from intone_serve.http.body_limit import BodyLimit
from intone_serve.http.keys import RequireKey
from intone_serve.http.request_log import RequestLogger
from intone_serve.http.unsent_responses import CountResponseBytes
from intone_serve.markup.routes import markup_routes
from intone_serve.pipelines import Pipelines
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


def build_api(
    pipelines: Pipelines, key_digests: Sequence[bytes], scrape: Callable[[], Awaitable[bytes]]
) -> FastAPI:
    limits = pipelines.limits
    api = FastAPIOffline(title="Intone", version=metadata.version("intone"), redoc_url=None)
    api.add_middleware(BodyLimit, limits.body_bytes, limits.upload_body_bytes)
    api.add_middleware(ReplayBody)
    if key_digests:
        api.add_middleware(RequireKey, digests=key_digests)
    api.add_middleware(RequestLogger, metrics=pipelines.metrics)
    api.add_middleware(CountResponseBytes)
    for kind in errors.HANDLED:
        api.add_exception_handler(kind, errors.error_response)
    # This only describes the key in OpenAPI. `RequireKey` checks it.
    security = [Security(HTTPBearer(auto_error=False))] if key_digests else []
    for routes in (
        speech_routes(pipelines.speech),
        markup_routes(pipelines.markup),
        style_routes(pipelines.style),
    ):
        api.include_router(routes, dependencies=security, responses=_ERRORS)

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
