"""The routes of OpenAI's speech API: `/v1/audio` and `/v1/models`."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response

from intone_models.audio.write import MEDIA_TYPES
from intone_serve.http.errors import is_for_elevenlabs
from intone_serve.http.model_list import ModelInfo, ModelList
from intone_serve.http.request_log import RECORD_KEY
from intone_serve.speech.pipeline import SpeechPipeline
from intone_serve.speech.protocol import EXAMPLES, SpeechRequest, TimedSpeech, VoiceInfo, VoiceList
from intone_serve.speech.responses import respond

_SPEECH_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "Audio, events or JSON. `X-Intone-Model` names the version that spoke, "
        "`X-Intone-Style` what the instructions did, and `X-Intone-Warning` what was not honoured.",
        "content": {kind: {} for kind in (*MEDIA_TYPES.values(), "text/event-stream")},
        "model": TimedSpeech,
    }
}


def speech_routes(pipeline: SpeechPipeline, elevenlabs_models: Callable[[], Response]) -> APIRouter:
    routes, catalogue = APIRouter(prefix="/v1"), pipeline.router.catalogue

    @routes.post("/audio/speech", responses=_SPEECH_RESPONSES)
    async def speech(
        body: Annotated[SpeechRequest, Body(openapi_examples=EXAMPLES)], request: Request
    ) -> Response:
        """Speak text or SSML."""
        record = request.scope[RECORD_KEY]
        return await respond(body, await pipeline.start(body, record), record)

    @routes.get("/audio/voices")
    async def list_voices() -> VoiceList:
        models = {served.label: served.card for served in catalogue.current}
        voices = [
            VoiceInfo(id=voice.name, language=voice.language, model=label, emotions=voice.emotions)
            for label, card in models.items()
            for voice in card.voices
        ]
        return VoiceList(data=voices)

    @routes.get("/models", response_model=ModelList)
    async def list_models(request: Request) -> ModelList | Response:
        """Each version that is served, then each name that follows an alias.

        A request with the header `xi-api-key` gets ElevenLabs' form of the list.
        """
        if is_for_elevenlabs(request.scope):
            return elevenlabs_models()
        return ModelList(data=[ModelInfo(id=name) for name in catalogue.ids()])

    @routes.get("/models/{model:path}")
    async def retrieve_model(model: str) -> ModelInfo:
        """The version that this name gets now."""
        return ModelInfo(id=catalogue.find(model)[1].label)

    return routes
