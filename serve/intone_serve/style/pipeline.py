"""The ingress's side of the style graph, for `/v1/style` and for `instructions`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from fastapi import Request

from intone_models.clsp.captions import check_description
from intone_models.clsp.instructions.reading import Reading
from intone_models.errors import InputError
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import RECORD_KEY
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_router import ModelRouter
from intone_serve.style.deployment import Embeddings
from intone_serve.style.lazy_load import LoadFailure
from intone_serve.style.protocol import (
    Body,
    EmbedRequest,
    EmbedResponse,
    ScoreRequest,
    ScoreResponse,
    read_body,
)


class StylePipeline:
    def __init__(self, router: ModelRouter) -> None:
        self.router = router

    async def score(self, request: Request) -> ScoreResponse:
        served, embeddings = await self._embed_request(request, ScoreRequest)
        scores = embeddings.texts @ embeddings.clips[0]
        odds = np.exp(embeddings.scale * (scores - scores.max()))
        return ScoreResponse(
            scores=scores.clip(-1, 1).tolist(),
            probabilities=(odds / odds.sum()).tolist(),
            model=served.label,
            warnings=embeddings.warnings,
        )

    async def embed(self, request: Request) -> EmbedResponse:
        served, embeddings = await self._embed_request(request, EmbedRequest)
        return EmbedResponse(
            audio=embeddings.clips[0].tolist() if embeddings.clips else None,
            captions=embeddings.texts.tolist(),
            model=served.label,
            warnings=embeddings.warnings,
        )

    async def encode(
        self,
        slot: int,
        served: ServedModel,
        clips: Sequence[bytes | np.ndarray],
        texts: Sequence[str],
    ) -> Embeddings:
        return await self._call(slot, served, clips, texts, self.router.limits.upload_seconds)

    async def read(self, served: ServedModel, instruction: str) -> Reading:
        """With the first style model, which must have an instruction reader."""
        return await self._call(0, served, [], [], 0, instruction)

    async def _call(self, slot: int, served: ServedModel, *arguments: object) -> Any:
        if isinstance(answer := await self.router.call(slot, served, *arguments), LoadFailure):
            raise ApiError(
                503, f"{served.label} is not available: {answer.reason}", code="model_not_loaded"
            )
        return answer

    async def _embed_request(
        self, request: Request, body_type: type[Body]
    ) -> tuple[ServedModel, Embeddings]:
        body, audio = await read_body(request, body_type)
        slot, served = self.router.catalogue.find(body.model)
        record = request.scope[RECORD_KEY]
        record.served, record.is_speech = served, False
        record.characters = sum(map(len, body.captions))
        if audio is None and (body_type is ScoreRequest or not body.captions):
            raise ApiError(400, "send `audio` in base64, or a form with a `file`", "audio")
        if len(audio or b"") > (limit := self.router.limits.upload_bytes):
            raise ApiError(413, f"the audio file is over the limit of {limit:,} bytes", "audio")
        try:
            for caption in body.captions:
                check_description(caption)
        except InputError as error:
            raise ApiError(400, str(error), "captions") from None
        try:
            with self.router.admit(slot):
                clips = [] if audio is None else [audio]
                return served, await self.encode(slot, served, clips, body.captions)
        except ApiError as error:
            error.param = "audio" if error.param else None
            raise
