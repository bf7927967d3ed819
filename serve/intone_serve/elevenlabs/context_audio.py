"""One context's speech as messages: a single audio file in slices, and its characters' times."""

import asyncio
import base64
from collections.abc import AsyncIterator
from typing import Any

import numpy as np

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import AudioStream, held_back_seconds
from intone_serve.speech.protocol import Encoding

# The SDK refuses a message of over 1 MiB, and a player can start on the first of several.
_SLICE = SAMPLE_RATE // 2


class ContextAudio:
    def __init__(self, encoding: Encoding, times_from_start: bool) -> None:
        self._encoding, self._times_from_start = encoding, times_from_start
        self._stream: AudioStream | None = None
        self.samples = 0
        rate = encoding.sample_rate or SAMPLE_RATE
        self.held_back_seconds = held_back_seconds(encoding.format, rate)

    async def messages(
        self, samples: np.ndarray, characters: str, times: np.ndarray
    ) -> AsyncIterator[dict[str, Any]]:
        """The first has the times of all the characters."""
        self._stream = self._stream or AudioStream(SAMPLE_RATE, *self._encoding)
        alignment: dict[str, Any] | None = self._alignment(characters, times)
        self.samples += len(samples)
        for start in range(0, len(samples), _SLICE):
            if self._encoding.format in ("mp3", "opus"):
                audio = await asyncio.to_thread(self._stream.add, samples[start : start + _SLICE])
            else:
                audio = self._stream.add(samples[start : start + _SLICE])
            if audio or alignment:
                yield _message(audio, alignment)
            alignment = None

    def ending(self) -> dict[str, Any] | None:
        """What the resampler and the codec still hold."""
        audio = self._stream.add(np.zeros(0, np.int16), last=True) if self._stream else b""
        return _message(audio, None) if audio else None

    def _alignment(self, characters: str, times: np.ndarray) -> dict[str, Any]:
        # Pipecat adds up the messages' spans, so rounding is from the context's start.
        offset = self.samples / SAMPLE_RATE
        starts, ends = np.rint((times + offset) * 1000).astype(int).T
        origin = 0 if self._times_from_start else int(np.rint(offset * 1000))
        return {
            "chars": list(characters),
            "charStartTimesMs": (starts - origin).tolist(),
            "charDurationsMs": (ends - starts).tolist(),
        }


def _message(audio: bytes, alignment: dict[str, Any] | None) -> dict[str, Any]:
    return {
        "audio": base64.b64encode(audio).decode(),
        "isFinal": None,
        "alignment": alignment,
        "normalizedAlignment": alignment,
    }
