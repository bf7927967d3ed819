"""Errors in the shapes that OpenAI's and ElevenLabs' clients read."""

import json
import re
from collections.abc import Mapping

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Scope

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "5"},
}
_MAX_PROBLEMS = 10
_ELEVENLABS_PATH = re.compile(r"/v[12]/(?:text-to-\w+|voices|pronunciation-dictionaries)(?:/|$)")


def is_for_elevenlabs(scope: Scope) -> bool:
    """Both protocols have `/v1/models`, so there the client's headers decide."""
    if not scope["path"].endswith("/v1/models"):
        return bool(_ELEVENLABS_PATH.search(scope["path"]))
    headers = Headers(scope=scope)
    return "xi-api-key" in headers or "elevenlabs" in headers.get("x-fern-sdk-name", "")


class Problem(BaseModel):
    message: str
    type: str
    param: str | None
    code: str | None


class ErrorBody(BaseModel):
    error: Problem


class ApiError(Exception):
    def __init__(
        self, status: int, message: str, param: str | None = None, code: str | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.param, self.code = status, param, code
        # JSON can carry half a surrogate pair, which a message may quote and UTF-8 cannot hold.
        self.message = message.encode(errors="backslashreplace").decode()

    @property
    def kind(self) -> str:
        if self.status == 429:
            return "rate_limit_error"
        return "invalid_request_error" if self.status < 500 else "server_error"

    def body(self) -> dict[str, object]:
        problem = Problem(message=self.message, type=self.kind, param=self.param, code=self.code)
        return ErrorBody(error=problem).model_dump()

    def response(self, scope: Scope, headers: Mapping[str, str] | None = None) -> JSONResponse:
        detail = {"status": self.code or self.kind, "message": self.message}
        body = {"detail": detail} if is_for_elevenlabs(scope) else self.body()
        return JSONResponse(body, self.status, headers or _HEADERS.get(self.status))


HANDLED = (ApiError, RequestValidationError, HTTPException, Exception)


def internal_error() -> ApiError:
    return ApiError(500, "the request failed; see the server's log")


async def error_response(request: Request, error: Exception) -> Response:
    scope = request.scope
    match error:
        case ApiError():
            return error.response(scope)
        case RequestValidationError() if is_for_elevenlabs(scope):
            problems = [{key: p[key] for key in ("loc", "msg", "type")} for p in error.errors()]
            body = json.dumps({"detail": problems[:_MAX_PROBLEMS]})
            return Response(body, 422, media_type="application/json")
        case RequestValidationError():
            problem = error.errors()[0]
            param = next((name for name in problem["loc"][1:] if isinstance(name, str)), None)
            return ApiError(400, f"{param or 'body'}: {problem['msg']}", param).response(scope)
        case HTTPException():
            return ApiError(error.status_code, error.detail).response(scope, error.headers)
    return internal_error().response(scope)
