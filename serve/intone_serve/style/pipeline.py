"""A request's way through the style graph, for `/v1/style`."""

from collections.abc import Sequence

import numpy as np
from fastapi import Request

from intone_models.clsp.captions import check_description
from intone_models.errors import InputError
from intone_serve.http.errors import ApiError
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.model_router import Fleet
from intone_serve.style.deployment import Embedded
from intone_serve.style.protocol import (
    Body,
    EmbedRequest,
    EmbedResponse,
    ScoreRequest,
    ScoreResponse,
    read_body,
)

NO_MODEL = "no CLSP style model is deployed"


class StylePipeline:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet

    async def score(self, request: Request) -> ScoreResponse:
        served, found = await self._answer(request, ScoreRequest)
        scores = found.texts @ found.clips[0]
        odds = np.exp(found.scale * (scores - scores.max()))
        return ScoreResponse(
            scores=scores.clip(-1, 1).tolist(),
            probabilities=(odds / odds.sum()).tolist(),
            model=served.label,
            warnings=found.warnings,
        )

    async def embed(self, request: Request) -> EmbedResponse:
        served, found = await self._answer(request, EmbedRequest)
        return EmbedResponse(
            audio=found.clips[0].tolist() if found.clips else None,
            captions=found.texts.tolist(),
            model=served.label,
            warnings=found.warnings,
        )

    async def encode(
        self, slot: int, served: Served, clips: Sequence[bytes | np.ndarray], texts: Sequence[str]
    ) -> Embedded:
        return await self.fleet.call(slot, served, clips, texts, self.fleet.limits.upload_seconds)

    async def _answer(self, request: Request, kind: type[Body]) -> tuple[Served, Embedded]:
        if not self.fleet.catalogue.current:
            message = f"{NO_MODEL}; add one with `intone serve --model REF`"
            raise ApiError(404, message, "model", "model_not_found")
        body, audio = await read_body(request, kind)
        slot, served = self.fleet.catalogue.find(body.model)
        exchange = request.scope["exchange"]
        exchange.served, exchange.speaks = served, False
        exchange.characters = sum(map(len, body.captions))
        if audio is None and (kind is ScoreRequest or not body.captions):
            raise ApiError(400, "send `audio` in base64, or a form with a `file`", "audio")
        if len(audio or b"") > (most := self.fleet.limits.upload_bytes):
            raise ApiError(413, f"the audio file is over the limit of {most:,} bytes", "audio")
        try:
            for caption in body.captions:
                check_description(caption)
        except InputError as error:
            raise ApiError(400, str(error), "captions") from None
        try:
            with self.fleet.admission(slot):
                clips = [] if audio is None else [audio]
                return served, await self.encode(slot, served, clips, body.captions)
        except ApiError as error:
            error.param = "audio" if error.param else None
            raise
