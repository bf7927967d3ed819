"""A speech request's way through the graph, as the ingress leads it."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncGenerator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ray.serve.handle import DeploymentHandle

from intone_models.errors import InputError
from intone_models.speech import Delivery, Speech
from intone_models.text.script import Script, Sentence
from intone_serve.catalogue import Catalogue, Served
from intone_serve.errors import ApiError
from intone_serve.exchange import Exchange
from intone_serve.metrics import IngressMetrics
from intone_serve.protocol import SpeechRequest
from intone_serve.settings import Limits
from intone_serve.stages import ask_all, call

_log = logging.getLogger("ray.serve")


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


class Pipeline:
    def __init__(
        self,
        models: Sequence[Served],
        front_end: DeploymentHandle,
        synthesisers: Sequence[DeploymentHandle],
        limits: Limits,
    ) -> None:
        self.front_end, self.synthesisers, self.limits = front_end, synthesisers, limits
        self.catalogue = Catalogue(models)
        self.metrics = IngressMetrics(served.model.name for served in models)
        self._admitted = [0] * len(models)

    async def refresh(self) -> bool:
        """Move each slot to the version that its replicas all have warm. True if each has any."""
        answers = await asyncio.gather(*(ask_all(s, "followed") for s in self.synthesisers))
        for slot, replicas in enumerate(answers):
            # A replica that has not reached the registry since it started has no say.
            followed = {served.model.folder: served for served in replicas if served}
            if len(followed) == 1 and self.catalogue.current[slot].model.folder not in followed:
                self.catalogue.replace(slot, *followed.values())
                _log.info(f"new requests get {self.catalogue.current[slot].label}")
            if (served := self.catalogue.current[slot]).follows:
                self.metrics.version.labels(served.follows).set(served.model.version or 0)
        return all(answers)

    async def start(self, request: SpeechRequest, exchange: Exchange) -> Performance:
        """Refuses all that can be refused without synthesis."""
        slot, served = self.catalogue.find(request.model, request.voice_name)
        exchange.served, exchange.characters = served, len(request.input)
        cast = served.cast(request.voice_name)
        exchange.held.enter_context(self._admission(slot))
        wait = self.limits.wait_seconds

        async def write(opening: bool) -> Script:
            return await call(self.front_end, wait, request.input, cast, request.speed, opening)

        script = await write(opening=True)
        try:
            served.card.speaker(script.lead).check_emotion(request.emotion)
        except InputError as error:
            raise ApiError(400, str(error), "emotion") from None
        delivery = Delivery(
            script.lead, request.speed, request.seed, request.emotion, request.style
        )

        async def speak(sentence: Sentence) -> Speech:
            line = served.model, sentence, delivery.by(sentence.voice)
            speech = await call(self.synthesisers[slot], wait, *line)
            exchange.audio_seconds += speech.seconds
            return speech

        async def pieces() -> AsyncGenerator[Piece, None]:
            first, *rest = script.sentences
            yield Piece(await speak(first), len(first.phonemes), script.complete and not rest)
            # The first sentence is being heard while the others get their phonemes.
            if not script.complete:
                _, *rest = (await write(opening=False)).sentences
            for sentence in rest:
                yield Piece(await speak(sentence), len(sentence.phonemes), sentence is rest[-1])

        warnings = [
            *script.warnings,
            *["instructions are not followed"] * bool(request.instructions),
        ]
        spoken = await exchange.held.enter_async_context(contextlib.aclosing(pieces()))
        return Performance(served, warnings, spoken)

    @contextlib.contextmanager
    def _admission(self, slot: int) -> Iterator[None]:
        name = self.catalogue.current[slot].model.name
        if self._admitted[slot] >= self.limits.queue:
            message = f"{name} already has {self.limits.queue} requests in progress"
            raise ApiError(429, message, code="rate_limit_exceeded")
        self._admitted[slot] += 1
        try:
            with self.metrics.queue.labels(name).track_inprogress():
                yield
        finally:
            self._admitted[slot] -= 1
