"""OpenAI's speech API: its request, its names for models and voices, and its errors."""

from typing import Literal

from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from intone_models.audio.write import AudioFormat

MAX_INPUT_CHARACTERS = 4096
MAX_BODY_BYTES = 128 << 10
# Clients hard-code these, so they stand for the default model and its default voice.
OPENAI_MODELS = ("tts-1", "tts-1-hd", "gpt-4o-mini-tts")
OPENAI_VOICES = (
    *("alloy", "ash", "ballad", "cedar", "coral", "echo", "fable"),
    *("marin", "nova", "onyx", "sage", "shimmer", "verse"),
)


class VoiceId(BaseModel):
    id: str


class SpeechRequest(BaseModel):
    input: str = Field(max_length=MAX_INPUT_CHARACTERS, examples=["Thank you for calling."])
    model: str | None = Field(None, examples=["tts-1"])
    voice: str | VoiceId | None = Field(None, examples=["alloy"])
    instructions: str | None = Field(None, description="Accepted, and not followed.", examples=[""])
    speed: float = Field(1.0, ge=0.25, le=4.0)
    response_format: AudioFormat = "mp3"
    stream_format: Literal["audio"] = "audio"


class ApiError(Exception):
    def __init__(
        self, status: int, message: str, param: str | None = None, code: str | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.message, self.param, self.code = status, message, param, code

    def response(self) -> JSONResponse:
        kind = "invalid_request_error" if self.status < 500 else "server_error"
        # JSON can carry half a surrogate pair, which a message may quote and UTF-8 cannot hold.
        message = self.message.encode(errors="backslashreplace").decode()
        error = {"message": message, "type": kind, "param": self.param, "code": self.code}
        return JSONResponse({"error": error}, self.status)
