"""A model behind an OpenAI-compatible endpoint, such as vLLM's or Ollama's."""

import base64
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import soxr

from intone_jobs.endpoints.http import RetryPolicy, check_url, post
from intone_jobs.endpoints.journal import Journal
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.audio.write import encode_audio
from intone_platform.errors import UsageError

KEY_VARIABLE = "INTONE_ENDPOINT_KEY"
_AUDIO_RATE = 16_000
Message = Mapping[str, Any]


class Reply(NamedTuple):
    # Without any reasoning.
    text: str
    is_truncated: bool

    def json_object(self) -> dict[str, Any]:
        """The JSON object in the text, ignoring any words or code fence around it, or else {}."""
        try:
            return dict(json.loads(self.text[self.text.index("{") : self.text.rindex("}") + 1]))
        except (ValueError, RecursionError):
            return {}


@dataclass(frozen=True)
class Chat:
    endpoint: str
    model: str
    key: str = field(default="", repr=False)
    retry: RetryPolicy = field(default_factory=RetryPolicy)

    @classmethod
    def with_key(
        cls, endpoint: str, model: str, retry: RetryPolicy, variable: str = KEY_VARIABLE
    ) -> "Chat":
        """A client with the API key that the environment `variable` holds, if any."""
        check_url(endpoint)
        if not model.strip():
            raise UsageError("the model's name is empty")
        return cls(endpoint, model, os.environ.get(variable, "").strip(), retry)

    def ask(
        self, messages: Sequence[Message], journal: Journal | None = None, **options: Any
    ) -> Reply:
        """A request that the journal holds is not sent again."""
        body = json.dumps({"model": self.model, "messages": messages, **options}).encode()
        digest = hashlib.sha256(body).hexdigest()
        if journal and (cached := journal.find(digest)):
            return Reply(*cached)
        headers = {"Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {self.key}"} if self.key else {}
        url = f"{self.endpoint.rstrip('/').removesuffix('/chat/completions')}/chat/completions"
        reply = _parse_reply(post(url, body, headers, self.retry, _problem_in))
        if journal:
            journal.add(digest, reply)
        return reply


def _parse_reply(answer: bytes) -> Reply:
    choice = json.loads(answer)["choices"][0]
    text = (choice["message"]["content"] or "").rpartition("</think>")[2]
    # JSON can carry half a surrogate pair, which no file can store.
    return Reply(text.encode(errors="replace").decode(), choice.get("finish_reason") == "length")


def _problem_in(answer: bytes) -> str | None:
    try:
        _parse_reply(answer)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return "the answer is not a chat completion"
    return None


def audio_part(flac: bytes) -> Message:
    """A shard's audio, as a part of a message."""
    samples = soxr.resample(decode_flac(flac), SAMPLE_RATE, _AUDIO_RATE)
    data = base64.b64encode(encode_audio(samples, _AUDIO_RATE, "wav")).decode()
    return {"type": "input_audio", "input_audio": {"data": data, "format": "wav"}}


def audio_messages(audio: Message, prompt: str) -> list[Message]:
    return [{"role": "user", "content": [audio, {"type": "text", "text": prompt}]}]
