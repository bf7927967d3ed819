"""The voice, speed and lexicon of one request or context, and its way into the speech graph."""

import asyncio
from dataclasses import dataclass
from typing import Self

from intone_models.errors import InputError
from intone_models.text.document import Markup
from intone_models.text.lexicons.lexicon import Lexicon
from intone_models.text.ssml.reader import is_ssml
from intone_models.text.structure.inline_tags import has_inline_tags, read_inline_tags
from intone_serve.elevenlabs.dictionaries import Dictionaries
from intone_serve.elevenlabs.protocol import DeliveryOptions, ModelOptions
from intone_serve.elevenlabs.voices import ChosenVoice
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import RequestRecord
from intone_serve.speech.pipeline import SpeechPipeline, SpeechStream
from intone_serve.speech.protocol import SpeechRequest


@dataclass(frozen=True)
class Delivery:
    pipeline: SpeechPipeline
    voice: ChosenVoice
    speed: float
    seed: int
    lexicon: Lexicon | None

    @classmethod
    async def of(
        cls,
        pipeline: SpeechPipeline,
        dictionaries: Dictionaries,
        voice: ChosenVoice,
        model: ModelOptions,
        options: DeliveryOptions,
    ) -> Self:
        locators = options.pronunciation_dictionary_locators
        lexicon = await asyncio.to_thread(dictionaries.lexicon, locators) if locators else None
        return cls(pipeline, voice, options.speed, model.seed or 0, lexicon)

    async def read(self, text: str) -> str | Markup:
        """ElevenLabs takes SSML's tags within plain text. The front end reads any other text."""
        if "<" not in text or is_ssml(text):
            return text
        return await asyncio.to_thread(self._read_tags, text)

    def _read_tags(self, text: str) -> str | Markup:
        try:
            depth = self.pipeline.router.limits.ssml_depth
            return read_inline_tags(text, depth) if has_inline_tags(text) else text
        except InputError as error:
            raise ApiError(400, str(error), "text") from None

    async def speak(
        self, text: str | Markup, is_streamed: bool, record: RequestRecord, markdown: bool = True
    ) -> SpeechStream:
        slot, served, speaker, _ = self.voice
        request = SpeechRequest(
            input="",
            voice=speaker and speaker.name,
            speed=self.speed,
            seed=self.seed,
            stream=is_streamed,
            markdown=markdown,
        )
        return await self.pipeline.speak(slot, served, request, text, self.lexicon, record)
