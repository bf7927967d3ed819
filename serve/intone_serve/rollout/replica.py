"""A replica that runs one model, and follows that model's alias."""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import ray
from prometheus_client import Metric

from intone_models.errors import InputError
from intone_platform.tracking.resolved_model import Model
from intone_serve.http.metrics import RolloutMetrics
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.versions import LoadedVersions
from intone_serve.settings import Inference

Loaded = TypeVar("Loaded")
Result = TypeVar("Result")


class ModelReplica(Generic[Loaded]):
    async def start(
        self,
        load: Callable[..., Loaded],
        deployed: ServedModel,
        settings: Inference,
        poll_seconds: float,
    ) -> None:
        # The other deployments import this module too, and start sooner without an engine.
        from intone_serve.rollout.model_thread import ModelThread

        assert settings.threads is not None
        device = "cuda" if ray.get_gpu_ids() else "cpu"
        self.model_thread = ModelThread(settings.threads, device, settings.stall_seconds)
        self.versions: LoadedVersions[Loaded] = LoadedVersions(
            deployed, functools.partial(self.model_thread.load_and_warm_up, load)
        )
        self.rollout_metrics = RolloutMetrics(
            deployed.model.name, lambda: bool(self.versions.problem)
        )
        await self.versions.start(poll_seconds)

    async def run(
        self, model: Model, work: Callable[..., Result], *arguments: Any
    ) -> Result | InputError | ModelFailure:
        return await self.model_thread.run(work, await self.versions.loaded(model), *arguments)

    async def check_health(self) -> None:
        """Serve calls this, and replaces a replica that raises three times in a row."""
        self.model_thread.check_health()

    async def followed(self) -> ServedModel | None:
        """The version of the alias that this replica has warm, if any.

        A broken replica raises, and so does not count for `/healthz` or a rollout.
        """
        self.model_thread.check_health()
        return self.versions.followed

    async def metrics(self) -> list[Metric]:
        return self.rollout_metrics.collect()
