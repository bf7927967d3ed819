"""A replica that runs one call at a time on one model, and follows that model's alias."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import ray
from prometheus_client import Metric

from intone_models.errors import InputError
from intone_platform.tracking.resolved_model import Model
from intone_serve.http.metrics import RolloutMetrics
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.versions import Versions
from intone_serve.settings import Inference

Loaded = TypeVar("Loaded")
Result = TypeVar("Result")


class ModelReplica(Generic[Loaded]):
    async def start(
        self, load: Callable[..., Loaded], deployed: Served, own: Inference, poll_seconds: float
    ) -> Loaded:
        # The other deployments import this module too, and start sooner without torch.
        from intone_serve.rollout.model_thread import Worker

        assert own.threads is not None
        self.worker = Worker(own.threads, "cuda" if ray.get_gpu_ids() else "cpu", own.stall_seconds)
        self.versions: Versions[Loaded] = Versions(
            deployed, functools.partial(self.worker.warmed, load)
        )
        self.rollout = RolloutMetrics(deployed.model.name, lambda: bool(self.versions.problem))
        return await self.versions.start(poll_seconds)

    async def run(
        self, model: Model, work: Callable[..., Result], *arguments: Any
    ) -> Result | InputError | ModelFailure:
        return await self.worker.run(work, await self.versions.loaded(model), *arguments)

    async def check_health(self) -> None:
        """Serve calls this, and replaces a replica that raises three times in a row."""
        self.worker.check_health()

    async def followed(self) -> Served | None:
        """A broken replica gives no answer, and so does not count for `/healthz` or a rollout."""
        self.worker.check_health()
        return self.versions.followed

    async def metrics(self) -> list[Metric]:
        return self.rollout.collect()
