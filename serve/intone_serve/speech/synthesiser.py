"""The deployment that synthesises one model's sentences.

Sentences are taken in order of arrival, and a request has no more of them here than can be made at
once. So the requests take turns, and a short one waits for at most one sentence of each long one.
"""

import functools
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from prometheus_client import Metric
from ray import serve

from intone_models.audio.write import to_pcm16
from intone_models.errors import InputError
from intone_models.synthesis.speech import Piece, Speech, SynthesisOptions
from intone_models.text.phonemised import Sentence
from intone_platform.tracking.resolved_model import Model
from intone_serve.http.metrics import SynthesiserMetrics
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.replica import ModelReplica
from intone_serve.settings import Synthesis

if TYPE_CHECKING:
    from intone_models.synthesis.voice import Voice


class _SentenceRequest(NamedTuple):
    voice: "Voice"
    sentence: Sentence | Piece
    options: SynthesisOptions
    may_split: bool


class Synthesised(NamedTuple):
    speech: Speech
    # What is left of a sentence that was split. The caller sends each back in its turn.
    rest: list[Piece]
    # How many sentences the replica makes at once.
    lanes: int


_Outcome = Synthesised | InputError | ModelFailure


class Synthesiser(ModelReplica["Voice"]):
    async def __init__(  # type: ignore[misc]
        self, deployed: ServedModel, settings: Synthesis, poll_seconds: float
    ) -> None:
        from intone_models import load_voice

        self.synthesis_metrics = SynthesiserMetrics(deployed.model.name)
        load = functools.partial(load_voice, threads=settings.threads)
        await self.start(load, deployed, settings, poll_seconds)
        self._synthesise_batched.set_max_batch_size(settings.max_batch)  # type: ignore[attr-defined]

    async def __call__(
        self, model: Model, sentence: Sentence | Piece, options: SynthesisOptions, may_split: bool
    ) -> _Outcome:
        with self.synthesis_metrics.in_progress.track_inprogress():
            voice = await self.versions.loaded(model)
            request = _SentenceRequest(voice, sentence, options, may_split)
            # A batch's results return together, which only delays them unless batching is faster.
            if voice.batches:
                return await self._synthesise_batched(request)
            [result] = await self._synthesise_or_retry([request])
            return result

    async def metrics(self) -> list[Metric]:
        return [*await super().metrics(), *self.synthesis_metrics.collect()]

    # No sentence waits for a batch to fill: a batch is whatever arrived during the one before.
    @serve.batch(max_batch_size=1, batch_wait_timeout_s=0)
    async def _synthesise_batched(self, requests: list[_SentenceRequest]) -> list[_Outcome]:
        results: dict[int, _Outcome] = {}
        # During a rollout, the sentences may be for two versions.
        for voice in {request.voice for request in requests}:
            group = {i: request for i, request in enumerate(requests) if request.voice is voice}
            outcomes = await self._synthesise_or_retry([*group.values()])
            results.update(zip(group, outcomes, strict=True))
        return [results[index] for index in range(len(requests))]

    async def _synthesise_or_retry(self, requests: list[_SentenceRequest]) -> list[_Outcome]:
        results = await self.model_thread.run(self._synthesise, requests[0].voice, requests)
        if isinstance(results, list):
            return results
        if len(requests) == 1 or results is ModelFailure.BROKE:
            return [results] * len(requests)
        # One sentence may be the cause, or the batch too large for the memory.
        return [
            result for request in requests for result in await self._synthesise_or_retry([request])
        ]

    def _synthesise(self, voice: "Voice", requests: list[_SentenceRequest]) -> list[_Outcome]:
        """On the model's thread, so that the metrics leave out the time in its queue."""
        started, metrics = time.perf_counter(), self.synthesis_metrics
        parts: list[Sequence[Any]] = [
            voice.split(sentence, options)
            if may_split and isinstance(sentence, Sentence)
            else [sentence]
            for _, sentence, options, may_split in requests
        ]
        firsts = [(own[0], request.options) for own, request in zip(parts, requests, strict=True)]
        results = voice.synthesise_batch(firsts)
        if sentences := sum(isinstance(request.sentence, Sentence) for request in requests):
            metrics.batches.inc()
            metrics.sentences.inc(sentences)
        metrics.synthesis_seconds.inc(time.perf_counter() - started)
        return [
            result
            if isinstance(result, InputError)
            # Every format starts from 16 bits, which are half the bytes to send.
            else Synthesised(replace(result, samples=to_pcm16(result.samples)), rest, voice.lanes)
            for result, (_, *rest) in zip(results, parts, strict=True)
        ]
