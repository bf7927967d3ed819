"""The HTTP routes."""

from collections.abc import Awaitable, Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, FastAPI, Request, Response, Security
from fastapi.responses import FileResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from intone_models.audio.write import MEDIA_TYPES
from intone_serve.early_body import ReplayBody
from intone_serve.http import errors
from intone_serve.http.body_limit import BodyLimit
from intone_serve.http.keys import RequireKey
from intone_serve.http.request_log import Observe
from intone_serve.markup.pipeline import MarkupPipeline
from intone_serve.markup.protocol import (
    MARKUP_EXAMPLES,
    MarkupModelInfo,
    MarkupModelList,
    MarkupRequest,
    MarkupResponse,
)
from intone_serve.speech.pipeline import Pipeline
from intone_serve.speech.protocol import (
    EXAMPLES,
    ModelInfo,
    ModelList,
    SpeechRequest,
    TimedSpeech,
    VoiceInfo,
    VoiceList,
)
from intone_serve.speech.responses import respond
from intone_serve.style.pipeline import StylePipeline
from intone_serve.style.protocol import (
    EmbedRequest,
    EmbedResponse,
    ScoreRequest,
    ScoreResponse,
    described,
)

_PLAYGROUND = Path(__file__).parents[1] / "playground"
_OWN_FILES_ONLY = {"Content-Security-Policy": "default-src 'self'; media-src blob:; img-src data:"}
_SPEECH: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "Audio, events or JSON. `X-Intone-Model` names the version that spoke, "
        "`X-Intone-Style` what the instructions did, and `X-Intone-Warning` what was not honoured.",
        "content": {kind: {} for kind in (*MEDIA_TYPES.values(), "text/event-stream")},
        "model": TimedSpeech,
    }
}
_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": errors.ErrorBody, "description": "Refused. After a 429, wait `Retry-After`."},
    503: {"model": errors.ErrorBody, "description": "No replica answers. Wait `Retry-After`."},
}


def build_api(
    pipeline: Pipeline, key_digests: Sequence[bytes], scrape: Callable[[], Awaitable[bytes]]
) -> FastAPI:
    limits = pipeline.limits
    api = FastAPIOffline(title="Intone", version=metadata.version("intone"), redoc_url=None)
    api.add_middleware(BodyLimit, limits.body_bytes, limits.upload_body_bytes)
    api.add_middleware(ReplayBody)
    if key_digests:
        api.add_middleware(RequireKey, digests=key_digests)
    api.add_middleware(Observe, metrics=pipeline.metrics)
    for kind in errors.HANDLED:
        api.add_exception_handler(kind, errors.error_response)
    # This only describes the key in OpenAPI. `RequireKey` checks it.
    security = [Security(HTTPBearer(auto_error=False))] if key_digests else []
    for routes in (
        _speech_routes(pipeline),
        _markup_routes(pipeline.markup),
        _style_routes(pipeline.styles),
    ):
        api.include_router(routes, dependencies=security, responses=_ERRORS)

    @api.get("/healthz", responses={503: _ERRORS[503]})
    async def health() -> dict[str, str]:
        """Succeeds while every model has a warm replica."""
        if not await pipeline.refresh():
            raise errors.ApiError(503, "a model has no replica that answers", code="unavailable")
        return {"status": "ok"}

    @api.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Prometheus metrics, of all replicas."""
        return Response(await scrape(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @api.get("/", include_in_schema=False)
    async def playground() -> Response:
        return FileResponse(_PLAYGROUND / "index.html", headers=_OWN_FILES_ONLY)

    api.mount("/playground", StaticFiles(directory=_PLAYGROUND))
    return api


def _speech_routes(pipeline: Pipeline) -> APIRouter:
    routes, catalogue = APIRouter(prefix="/v1"), pipeline.catalogue

    @routes.post("/audio/speech", responses=_SPEECH)
    async def speech(
        body: Annotated[SpeechRequest, Body(openapi_examples=EXAMPLES)], request: Request
    ) -> Response:
        """Speak text or SSML."""
        exchange = request.scope["exchange"]
        return await respond(body, await pipeline.start(body, exchange), exchange)

    @routes.get("/audio/voices")
    async def list_voices() -> VoiceList:
        models = {served.label: served.card for served in catalogue.current}
        voices = [
            VoiceInfo(id=voice.name, language=voice.language, model=label, emotions=voice.emotions)
            for label, card in models.items()
            for voice in card.voices
        ]
        return VoiceList(data=voices)

    @routes.get("/models")
    async def list_models() -> ModelList:
        """Each version that is served, then each name that follows an alias."""
        return ModelList(data=[ModelInfo(id=name) for name in catalogue.ids()])

    @routes.get("/models/{model:path}")
    async def retrieve_model(model: str) -> ModelInfo:
        """The version that this name gets now."""
        return ModelInfo(id=catalogue.find(model)[1].label)

    return routes


def _markup_routes(pipeline: MarkupPipeline) -> APIRouter:
    routes, catalogue = APIRouter(prefix="/v1"), pipeline.fleet.catalogue

    @routes.post("/ssml")
    async def write_ssml(
        body: Annotated[MarkupRequest, Body(openapi_examples=MARKUP_EXAMPLES)], request: Request
    ) -> MarkupResponse:
        """Mark plain text up with breaks, pitch, rate and volume. No character is changed."""
        return await pipeline.write(body, request.scope["exchange"])

    @routes.get("/ssml/models")
    async def list_markup_models() -> MarkupModelList:
        found = {name: catalogue.find(name)[1].card.languages for name in catalogue.ids()}
        return MarkupModelList(data=[MarkupModelInfo(id=k, languages=v) for k, v in found.items()])

    return routes


def _style_routes(pipeline: StylePipeline) -> APIRouter:
    routes = APIRouter(prefix="/v1/style")

    @routes.post("/score", openapi_extra=described(ScoreRequest))
    async def score_style(request: Request) -> ScoreResponse:
        """How well a clip's speaking style fits each caption."""
        return await pipeline.score(request)

    @routes.post("/embed", openapi_extra=described(EmbedRequest))
    async def embed_style(request: Request) -> EmbedResponse:
        """Vectors for a clip, for captions, or for both. Their dot product is the score."""
        return await pipeline.embed(request)

    @routes.get("/models")
    async def list_style_models() -> ModelList:
        """The first follows the speech API's `instructions`."""
        return ModelList(data=[ModelInfo(id=name) for name in pipeline.fleet.catalogue.ids()])

    return routes
