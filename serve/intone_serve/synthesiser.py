"""The deployment that speaks one model's sentences.

A request has one sentence here at a time, and sentences are taken in order of arrival. So the
requests take turns, and a short one waits for no more than one sentence of each long one.
"""

import functools
import time
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import ray
from prometheus_client import Metric
from ray import serve

from intone_models.audio.write import to_pcm16
from intone_models.errors import InputError
from intone_models.speech import Delivery, Speech
from intone_models.text.script import Sentence
from intone_platform.model import Model
from intone_serve.catalogue import Served
from intone_serve.metrics import SynthesiserMetrics
from intone_serve.versions import Versions

if TYPE_CHECKING:
    from intone_models.voice import Voice


class _Line(NamedTuple):
    voice: "Voice"
    sentence: Sentence
    delivery: Delivery


class Synthesiser:
    async def __init__(  # type: ignore[misc]
        self, deployed: Served, threads: int, max_batch: int, poll_seconds: float
    ) -> None:
        # The other deployments import this module too, and start sooner without torch.
        from intone_models import load_voice
        from intone_serve.worker import Worker

        self.worker = Worker(threads, "cuda" if ray.get_gpu_ids() else "cpu")
        self.versions: Versions[Voice] = Versions(
            deployed, functools.partial(self.worker.warmed, load_voice)
        )
        self.meters = SynthesiserMetrics(deployed.model.name, lambda: bool(self.versions.problem))
        self.max_batch = max_batch
        self._size_batches(await self.versions.start(poll_seconds))

    async def __call__(
        self, model: Model, sentence: Sentence, delivery: Delivery
    ) -> Speech | InputError:
        """A refusal is returned, since Ray would log a raised one, and it may quote the text."""
        with self.meters.waiting.track_inprogress():
            return await self._speak(_Line(await self.versions.loaded(model), sentence, delivery))

    async def followed(self) -> Served | None:
        return self.versions.followed

    async def metrics(self) -> list[Metric]:
        return self.meters.collect()

    # No sentence waits for company: a batch is whatever arrived during the one before.
    @serve.batch(max_batch_size=1, batch_wait_timeout_s=0)
    async def _speak(self, lines: list[_Line]) -> list[Speech | InputError]:
        self._size_batches(lines[-1].voice)
        self.meters.batches.inc()
        self.meters.sentences.inc(len(lines))
        started = time.perf_counter()
        results = await self.worker.run(_perform, lines)
        self.meters.busy.inc(time.perf_counter() - started)
        return results

    def _size_batches(self, voice: "Voice") -> None:
        # A batch's results leave together, which only delays them where it is no faster.
        size = self.max_batch if voice.batches else 1
        self._speak.set_max_batch_size(size)  # type: ignore[attr-defined]


def _perform(lines: list[_Line]) -> list[Speech | InputError]:
    """During a rollout, the lines may be for two versions."""
    results: dict[int, Speech | InputError] = {}
    for voice in {line.voice for line in lines}:
        own = [index for index, line in enumerate(lines) if line.voice is voice]
        results |= dict(zip(own, voice.perform_together([lines[i][1:] for i in own]), strict=True))
    return [_packed(results[index]) for index in range(len(lines))]


def _packed(result: Speech | InputError) -> Speech | InputError:
    """Every format starts from 16 bits, which are half the bytes to send."""
    if isinstance(result, InputError):
        return result
    return replace(result, samples=to_pcm16(result.samples))
