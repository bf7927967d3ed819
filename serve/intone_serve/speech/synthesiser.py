"""The deployment that speaks one model's sentences.

A request has one sentence here at a time, and sentences are taken in order of arrival. So the
requests take turns, and a short one waits for no more than one sentence of each long one.
"""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from prometheus_client import Metric
from ray import serve

from intone_models.audio.write import to_pcm16
from intone_models.errors import InputError
from intone_models.synthesis.speech import Delivery, Speech
from intone_models.text.phonemised import Sentence
from intone_platform.tracking.resolved_model import Model
from intone_serve.http.metrics import SynthesiserMetrics
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.replica import ModelReplica
from intone_serve.settings import Synthesis

if TYPE_CHECKING:
    from intone_models.synthesis.voice import Voice

_Outcome = Speech | InputError | ModelFailure


class _Line(NamedTuple):
    voice: "Voice"
    sentence: Sentence
    delivery: Delivery


class Synthesiser(ModelReplica["Voice"]):
    async def __init__(  # type: ignore[misc]
        self, deployed: Served, own: Synthesis, poll_seconds: float
    ) -> None:
        from intone_models import load_voice

        self.meters, self.max_batch = SynthesiserMetrics(deployed.model.name), own.max_batch
        self._size_batches(await self.start(load_voice, deployed, own, poll_seconds))

    async def __call__(self, model: Model, sentence: Sentence, delivery: Delivery) -> _Outcome:
        with self.meters.waiting.track_inprogress():
            return await self._speak(_Line(await self.versions.loaded(model), sentence, delivery))

    async def metrics(self) -> list[Metric]:
        return [*await super().metrics(), *self.meters.collect()]

    # No sentence waits for company: a batch is whatever arrived during the one before.
    @serve.batch(max_batch_size=1, batch_wait_timeout_s=0)
    async def _speak(self, lines: list[_Line]) -> list[_Outcome]:
        self._size_batches(lines[-1].voice)
        self.meters.batches.inc()
        self.meters.sentences.inc(len(lines))
        started, results = time.perf_counter(), dict[int, _Outcome]()
        # During a rollout, the lines may be for two versions.
        for voice in {line.voice for line in lines}:
            own = {index: line for index, line in enumerate(lines) if line.voice is voice}
            results.update(zip(own, await self._together([*own.values()]), strict=True))
        self.meters.busy.inc(time.perf_counter() - started)
        return [results[index] for index in range(len(lines))]

    async def _together(self, lines: list[_Line]) -> list[_Outcome]:
        results = await self.worker.run(_perform, lines[0].voice, lines)
        if isinstance(results, list):
            return results
        if len(lines) == 1 or results is ModelFailure.BROKE:
            return [results] * len(lines)
        # One line may be the cause, or the batch too large for the memory.
        return [result for line in lines for result in await self._together([line])]

    def _size_batches(self, voice: "Voice") -> None:
        # A batch's results leave together, which only delays them where it is no faster.
        size = self.max_batch if voice.batches else 1
        self._speak.set_max_batch_size(size)  # type: ignore[attr-defined]


def _perform(voice: "Voice", lines: list[_Line]) -> list[_Outcome]:
    return list(map(_packed, voice.perform_together([line[1:] for line in lines])))


def _packed(result: Speech | InputError) -> Speech | InputError:
    """Every format starts from 16 bits, which are half the bytes to send."""
    if isinstance(result, InputError):
        return result
    return replace(result, samples=to_pcm16(result.samples))
