"""A chat endpoint on loopback. It checks each request against OpenAI's schema, as vLLM uses it."""

import base64
import contextlib
import io
import json
import threading
from dataclasses import dataclass

import soundfile
from openai.types.chat.completion_create_params import CompletionCreateParamsNonStreaming
from pydantic import TypeAdapter

from support.remote import serving

_REQUEST = TypeAdapter(CompletionCreateParamsNonStreaming)


@dataclass(frozen=True)
class ChatRequest:
    model: str
    prompt: str
    seed: int
    # The audio's length, which tells the test corpus's clips apart.
    samples: int | None
    key: str | None

    @property
    def data(self):
        """The JSON in the prompt."""
        return json.JSONDecoder().raw_decode(self.prompt[self.prompt.index('{"') :])[0]


def completion(text, finish="stop"):
    choice = {"message": {"role": "assistant", "content": text}, "finish_reason": finish}
    return 200, json.dumps({"choices": [choice]}).encode()


def _read(path, headers, body):
    assert (path, headers["Content-Type"]) == ("/v1/chat/completions", "application/json")
    request = json.loads(body)
    assert request.keys() == _REQUEST.validate_python(request).keys()
    [message] = request["messages"]
    prompt, samples = message["content"], None
    if not isinstance(prompt, str):
        audio, text = prompt
        assert (audio["type"], audio["input_audio"]["format"]) == ("input_audio", "wav")
        assert text["type"] == "text"
        info = soundfile.info(io.BytesIO(base64.b64decode(audio["input_audio"]["data"])))
        assert (info.format, info.samplerate, info.channels) == ("WAV", 16_000, 1)
        prompt, samples = text["text"], info.frames
    return ChatRequest(request["model"], prompt, request["seed"], samples, headers["Authorization"])


class Endpoint:
    """`reply(request)` gives the text, or a whole answer as `serving` takes it."""

    def __init__(self, reply):
        self.reply, self.requests, self.most_at_once = reply, [], 0
        self._busy, self._lock = 0, threading.Lock()

    def __call__(self, *request):
        try:
            chat_request = _read(*request)
        except Exception as error:
            return 404, repr(error).encode()
        with self._lock:
            self.requests.append(chat_request)
            self._busy += 1
            self.most_at_once = max(self.most_at_once, self._busy)
        try:
            answer = self.reply(chat_request)
        finally:
            with self._lock:
                self._busy -= 1
        return completion(answer) if isinstance(answer, str) else answer


@contextlib.contextmanager
def chat_endpoint(reply):
    endpoint = Endpoint(reply)
    with serving(endpoint) as (url, _):
        endpoint.url = f"{url}/v1"
        yield endpoint
