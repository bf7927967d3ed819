"""Errors in the shape that OpenAI's clients read."""

from collections.abc import Mapping

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "5"},
}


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
        self.status, self.message, self.param, self.code = status, message, param, code

    def body(self) -> dict[str, object]:
        kind = "invalid_request_error" if self.status < 500 else "server_error"
        kind = "rate_limit_error" if self.status == 429 else kind
        # JSON can carry half a surrogate pair, which a message may quote and UTF-8 cannot hold.
        message = self.message.encode(errors="backslashreplace").decode()
        problem = Problem(message=message, type=kind, param=self.param, code=self.code)
        return ErrorBody(error=problem).model_dump()

    def response(self, headers: Mapping[str, str] | None = None) -> JSONResponse:
        return JSONResponse(self.body(), self.status, headers or _HEADERS.get(self.status))


HANDLED = (ApiError, RequestValidationError, HTTPException, Exception)


async def error_response(request: Request, error: Exception) -> Response:
    match error:
        case ApiError():
            return error.response()
        case RequestValidationError():
            problem = error.errors()[0]
            param = next((name for name in problem["loc"][1:] if isinstance(name, str)), None)
            return ApiError(400, f"{param or 'body'}: {problem['msg']}", param).response()
        case HTTPException():
            return ApiError(error.status_code, error.detail).response(error.headers)
    return ApiError(500, "the request failed; see the server's log").response()
