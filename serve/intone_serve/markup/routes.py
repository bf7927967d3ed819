"""The routes under `/v1/ssml`."""

from typing import Annotated

from fastapi import APIRouter, Body, Request

from intone_serve.http.request_log import RECORD_KEY
from intone_serve.markup.pipeline import MarkupPipeline
from intone_serve.markup.protocol import (
    MARKUP_EXAMPLES,
    MarkupModelInfo,
    MarkupModelList,
    MarkupRequest,
    MarkupResponse,
)


def markup_routes(pipeline: MarkupPipeline) -> APIRouter:
    routes, catalogue = APIRouter(prefix="/v1"), pipeline.router.catalogue

    @routes.post("/ssml")
    async def write_ssml(
        body: Annotated[MarkupRequest, Body(openapi_examples=MARKUP_EXAMPLES)], request: Request
    ) -> MarkupResponse:
        """Mark plain text up with breaks, pitch, rate and volume. No character is changed."""
        return await pipeline.write(body, request.scope[RECORD_KEY])

    @routes.get("/ssml/models")
    async def list_markup_models() -> MarkupModelList:
        found = {name: catalogue.find(name)[1].card.languages for name in catalogue.ids()}
        return MarkupModelList(data=[MarkupModelInfo(id=k, languages=v) for k, v in found.items()])

    return routes
