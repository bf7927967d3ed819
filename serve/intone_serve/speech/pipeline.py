"""A speech request's way through the graph, as the ingress leads it."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import NamedTuple

from ray.serve.handle import DeploymentHandle

from intone_models.clsp.style_search import Manner
from intone_models.errors import InputError
from intone_models.synthesis.speech import Delivery, Speech
from intone_models.text.document import Markup
from intone_models.text.phonemised import Script, Sentence
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import Exchange
from intone_serve.markup.pipeline import MarkupPipeline
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.deployment_calls import call
from intone_serve.rollout.model_router import Fleet
from intone_serve.speech.instructions import Direction, Instructions
from intone_serve.speech.protocol import SpeechRequest
from intone_serve.style.pipeline import StylePipeline


class Piece(NamedTuple):
    speech: Speech
    phonemes: int
    is_last: bool


@dataclass(frozen=True)
class Performance:
    """A request that was accepted. All of its pieces come from this one version."""

    served: Served
    warnings: list[str]
    pieces: AsyncGenerator[Piece, None]
    # None for a request without instructions.
    direction: Direction | None = None


class Pipeline:
    def __init__(
        self, front_end: DeploymentHandle, voices: Fleet, markers: Fleet, stylists: Fleet
    ) -> None:
        self.front_end, self.voices, self.markup = front_end, voices, MarkupPipeline(markers)
        self.catalogue, self.limits, self.metrics = voices.catalogue, voices.limits, voices.metrics
        self.fleets, self.styles = (voices, markers, stylists), StylePipeline(stylists)
        self.instructions = Instructions(self.styles)

    async def refresh(self) -> bool:
        """Follow any rollouts. True if every model has a replica."""
        return all(await asyncio.gather(*(fleet.refresh() for fleet in self.fleets)))

    async def start(self, request: SpeechRequest, exchange: Exchange) -> Performance:
        """Refuses all that can be refused without synthesis."""
        slot, served = self.catalogue.find(request.model, request.voice_name)
        exchange.served, exchange.characters = served, len(request.input)
        cast = served.cast(request.voice_name)
        exchange.held.enter_context(self.voices.admission(slot))
        wait, warnings = self.limits.wait_seconds, list[str]()
        text: str | Markup = request.input
        if request.auto_prosody:
            language = served.card.speaker(cast.chosen).language
            text, warnings = await self.markup.for_speech(request.input, language)

        async def write(speed: float, opening: bool) -> Script:
            return await call(self.front_end, wait, text, cast, speed, opening)

        async def perform(sentence: Sentence, manner: Manner, asked: Delivery) -> Speech:
            delivery = manner.delivery(asked).by(sentence.voice)
            return await self.voices.call(slot, served, manner.sentence(sentence), delivery)

        async def rehearse(probe: str, manner: Manner, asked: Delivery) -> Speech:
            line = await call(self.front_end, wait, probe, served.cast(asked.voice), 1.0, True)
            return await perform(line.sentences[0], manner, asked)

        script = await write(request.speed, opening=True)
        try:
            served.card.speaker(script.lead).check_emotion(request.emotion)
        except InputError as error:
            raise ApiError(400, str(error), "emotion") from None
        delivery = Delivery(
            script.lead, request.speed, request.seed, request.emotion, request.style
        )
        manner, direction = Manner(request.emotion), None
        if (instructions := request.instructions or "").strip():
            direction = await self.instructions.direct(instructions, served, delivery, rehearse)
            manner, warnings = direction.manner or manner, warnings + direction.warnings
        if manner.rate < 1:
            # Slower speech must still keep to the limits.
            script = await write(manner.speed(request.speed), opening=True)

        async def speak(sentence: Sentence) -> Speech:
            speech = await perform(sentence, manner, delivery)
            exchange.audio_seconds += speech.seconds
            return speech

        async def pieces() -> AsyncGenerator[Piece, None]:
            first, *rest = script.sentences
            yield Piece(await speak(first), len(first.phonemes), script.complete and not rest)
            # The first sentence is being heard while the others get their phonemes.
            if not script.complete:
                _, *rest = (await write(request.speed, opening=False)).sentences
            for sentence in rest:
                yield Piece(await speak(sentence), len(sentence.phonemes), sentence is rest[-1])

        spoken = await exchange.held.enter_async_context(contextlib.aclosing(pieces()))
        return Performance(served, [*warnings, *script.warnings], spoken, direction)
