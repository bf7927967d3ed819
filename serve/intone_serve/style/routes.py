"""The routes under `/v1/style`."""

from fastapi import APIRouter, Request

from intone_serve.http.model_list import ModelInfo, ModelList
from intone_serve.style.pipeline import StylePipeline
from intone_serve.style.protocol import (
    EmbedRequest,
    EmbedResponse,
    ScoreRequest,
    ScoreResponse,
    openapi_request_body,
)


def style_routes(pipeline: StylePipeline) -> APIRouter:
    routes = APIRouter(prefix="/v1/style")

    @routes.post("/score", openapi_extra=openapi_request_body(ScoreRequest))
    async def score_style(request: Request) -> ScoreResponse:
        """How well a clip's speaking style fits each caption."""
        return await pipeline.score(request)

    @routes.post("/embed", openapi_extra=openapi_request_body(EmbedRequest))
    async def embed_style(request: Request) -> EmbedResponse:
        """Vectors for a clip, for captions, or for both. Their dot product is the score."""
        return await pipeline.embed(request)

    @routes.get("/models")
    async def list_style_models() -> ModelList:
        """The first follows the speech API's `instructions`."""
        return ModelList(data=[ModelInfo(id=name) for name in pipeline.router.catalogue.ids()])

    return routes
