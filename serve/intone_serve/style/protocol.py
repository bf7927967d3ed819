"""The requests and the responses of `/v1/style`, as JSON or as a form with a file."""

import base64
import binascii
import json
from typing import Annotated, Any, TypeVar

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.datastructures import UploadFile

from intone_models.clsp.captions import MAX_CAPTION_CHARACTERS
from intone_serve.http.errors import ApiError
from intone_serve.settings import MAX_CAPTIONS

Text = Annotated[str, Field(min_length=1, max_length=MAX_CAPTION_CHARACTERS)]
_AUDIO_DESCRIPTION = "A WAV, FLAC, MP3, Ogg, AAC, M4A or WebM file, in base64."
_FORM = "multipart/form-data"


class _StyleRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")
    model: str | None = Field(None, description="One of `/v1/style/models`. Default: the first.")


class ScoreRequest(_StyleRequest):
    audio: str | None = Field(None, description=_AUDIO_DESCRIPTION)
    captions: list[Text] = Field(min_length=1, max_length=MAX_CAPTIONS)


class EmbedRequest(_StyleRequest):
    audio: str | None = Field(None, description=_AUDIO_DESCRIPTION)
    captions: list[Text] = Field([], max_length=MAX_CAPTIONS)


class ScoreResponse(BaseModel):
    scores: list[float] = Field(description="A cosine, from -1 to 1, for each caption.")
    probabilities: list[float] = Field(description="If just one of the captions is right.")
    model: str
    warnings: list[str]


class EmbedResponse(BaseModel):
    audio: list[float] | None = Field(description="A unit vector, as each caption's is.")
    captions: list[list[float]]
    model: str
    warnings: list[str]


Body = TypeVar("Body", ScoreRequest, EmbedRequest)


def openapi_request_body(body_type: type[Body]) -> dict[str, Any]:
    """Describe both the JSON and the form, since FastAPI gives a route only one kind of body."""
    schema = body_type.model_json_schema()
    fields = {name: field for name, field in schema["properties"].items() if name != "audio"}
    form = schema | {"properties": {"file": {"type": "string", "format": "binary"}, **fields}}
    content = {_FORM: {"schema": form}, "application/json": {"schema": schema}}
    return {"requestBody": {"required": True, "content": content}}


async def read_body(request: Request, body_type: type[Body]) -> tuple[Body, bytes | None]:
    """The request, and the bytes of its audio file if it has one."""
    is_form = request.headers.get("content-type", "").lower().startswith(_FORM)
    fields, upload = (
        await _read_form(request) if is_form else (_parse_json(await request.body()), None)
    )
    try:
        body = body_type.model_validate(fields)
    except ValidationError as error:
        first: Any = error.errors()[0]
        raise RequestValidationError([first | {"loc": ("body", *first["loc"])}]) from None
    if body.audio is None or upload is not None:
        return body, upload
    try:
        # A browser's data URL has the same payload, and some tools break it into lines.
        payload = "".join(body.audio.rpartition(";base64,")[2].split())
        return body, base64.b64decode(payload, validate=True)
    except (binascii.Error, ValueError):
        raise ApiError(
            400, "audio: it is not base64; an address is never fetched", "audio"
        ) from None


def _parse_json(data: bytes) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise ApiError(400, f"the body must be JSON or {_FORM}") from None


async def _read_form(request: Request) -> tuple[dict[str, Any], bytes | None]:
    fields: dict[str, Any] = {}
    upload = None
    async with request.form(max_files=1, max_fields=MAX_CAPTIONS + 8) as form:
        for name, value in form.multi_items():
            if isinstance(value, UploadFile):
                upload = await value.read()
            elif name in ("captions", "captions[]"):
                fields.setdefault("captions", []).append(value)
            elif value:
                fields[name] = value
    return fields, upload
