"""The voice and the model that a request means, and ElevenLabs' lists of both."""

import contextlib
import re
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import babel
from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from intone_models.bundles.card import Speaker
from intone_models.errors import InputError
from intone_models.text.languages import find_language
from intone_serve.elevenlabs.protocol import ModelOptions
from intone_serve.http.errors import ApiError
from intone_serve.rollout.catalogue import Catalogue, ServedModel
from intone_serve.settings import Limits

# Clients hard-code these, so they stand for the default model and its default voice.
_ELEVENLABS_MODEL, _ELEVENLABS_VOICE = re.compile(r"eleven_\w+"), re.compile("[A-Za-z0-9]{20}")
_DEFAULT_SETTINGS = {"speed": 1.0}


class ChosenVoice(NamedTuple):
    slot: int
    served: ServedModel
    # None if the request leaves the voice open.
    speaker: Speaker | None
    warnings: list[str]


def choose_voice(catalogue: Catalogue, voice_id: str, options: ModelOptions) -> ChosenVoice:
    model = options.model_id
    if model not in catalogue.ids() and _ELEVENLABS_MODEL.fullmatch(model or ""):
        model = None
    slot, served = catalogue.find(model, voice_id)
    family, warnings = _family(options.language_code), []
    if served.has_voice(voice_id) or not _ELEVENLABS_VOICE.fullmatch(voice_id):
        try:
            name = served.assign_voice(voice_id).chosen
        except ApiError as error:
            raise ApiError(404, error.message[:1000], "voice_id", "voice_not_found") from None
    else:
        name = None
        warnings.append("the voice id is one of ElevenLabs', so a default voice spoke")
    if name is None and family:
        models = [(slot, served)] if model else enumerate(catalogue.current)
        able = ((*m, v.name) for m in models for v in m[1].card.voices if _speaks(v, family))
        slot, served, name = next(able, (slot, served, None))
    speaker = served.card.speaker(name)
    if options.language_code and not _speaks(speaker, family):
        warnings.append(f"language_code was ignored, since the voice speaks {speaker.language}")
    return ChosenVoice(slot, served, speaker if name else None, warnings)


def _family(code: str | None) -> str | None:
    with contextlib.suppress(InputError):
        return find_language(code or "").family
    return None


def _speaks(speaker: Speaker, family: str | None) -> bool:
    return _family(speaker.language) == family


def list_models(catalogue: Catalogue, limits: Limits) -> Response:
    def describe(name: str) -> dict[str, Any]:
        voices = catalogue.find(name)[1].card.voices
        families = dict.fromkeys(find_language(voice.language).family for voice in voices)
        return {
            "model_id": name,
            "name": name,
            "can_do_text_to_speech": True,
            "can_do_voice_conversion": False,
            "can_use_style": False,
            "can_use_speaker_boost": False,
            "maximum_text_length_per_request": limits.characters,
            "languages": [
                {"language_id": code, "name": babel.Locale(code).english_name} for code in families
            ],
        }

    return JSONResponse(list(map(describe, catalogue.ids())))


def _voices(catalogue: Catalogue) -> Iterator[dict[str, Any]]:
    """A name that several models have is listed once, as the first one's."""
    seen = set()
    for served in catalogue.current:
        for voice in served.card.voices:
            if voice.name not in seen:
                seen.add(voice.name)
                yield _describe(served, voice)


def _describe(served: ServedModel, voice: Speaker) -> dict[str, Any]:
    return {
        "voice_id": voice.name,
        "name": voice.name,
        "category": "premade",
        "labels": {"language": voice.language, "model": served.label},
        "settings": _DEFAULT_SETTINGS,
    }


def voice_routes(catalogue: Catalogue) -> APIRouter:
    routes = APIRouter()

    @routes.get("/v1/voices")
    async def all_voices() -> dict[str, Any]:
        return {"voices": list(_voices(catalogue))}

    @routes.get("/v2/voices")
    async def search_voices(
        search: str = "",
        page_size: Annotated[int, Query(ge=1, le=100)] = 10,
        next_page_token: Annotated[int, Query(ge=0)] = 0,
    ) -> dict[str, Any]:
        """`search` looks in the names and the labels."""
        found = [
            voice
            for voice in _voices(catalogue)
            if search.lower() in " ".join([voice["name"], *voice["labels"].values()]).lower()
        ]
        has_more = (stop := next_page_token + page_size) < len(found)
        return {
            "voices": found[next_page_token:stop],
            "has_more": has_more,
            "total_count": len(found),
            "next_page_token": str(stop) if has_more else None,
        }

    @routes.get("/v1/voices/settings/default")
    async def default_settings() -> dict[str, float]:
        return _DEFAULT_SETTINGS

    @routes.get("/v1/voices/{voice_id}")
    async def one_voice(voice_id: str) -> dict[str, Any]:
        """The voice that speaks for this id."""
        _, served, speaker, _ = choose_voice(catalogue, voice_id, ModelOptions())
        return _describe(served, speaker or served.card.speaker(None))

    @routes.get("/v1/voices/{voice_id}/settings")
    async def voice_settings(voice_id: str) -> dict[str, float]:
        return (await one_voice(voice_id))["settings"]

    return routes
