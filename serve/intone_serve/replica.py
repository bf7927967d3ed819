"""A replica that runs one call at a time on one model, and follows that model's alias."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import ray
from prometheus_client import Metric

from intone_models.errors import InputError
from intone_platform.model import Model
from intone_serve.catalogue import Served
from intone_serve.metrics import RolloutMetrics
from intone_serve.versions import Versions

Loaded = TypeVar("Loaded")
Result = TypeVar("Result")


class ModelReplica(Generic[Loaded]):
    async def start(
        self, load: Callable[..., Loaded], deployed: Served, threads: int, poll_seconds: float
    ) -> None:
        # The other deployments import this module too, and start sooner without torch.
        from intone_serve.worker import Worker

        self.worker = Worker(threads, "cuda" if ray.get_gpu_ids() else "cpu")
        self.versions: Versions[Loaded] = Versions(
            deployed, functools.partial(self.worker.warmed, load)
        )
        self.meters = RolloutMetrics(deployed.model.name, lambda: bool(self.versions.problem))
        await self.versions.start(poll_seconds)

    async def run(
        self, model: Model, work: Callable[..., Result], *arguments: Any
    ) -> Result | InputError:
        """A refusal is returned, since Ray would log a raised one, and it may quote the input."""
        loaded = await self.versions.loaded(model)
        try:
            return await self.worker.run(work, loaded, *arguments)
        except InputError as error:
            return error

    async def followed(self) -> Served | None:
        return self.versions.followed

    async def metrics(self) -> list[Metric]:
        return self.meters.collect()
