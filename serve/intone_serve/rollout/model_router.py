"""Models of one kind as the ingress sees them: their versions, deployments and queues."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Sequence
from typing import Any

from ray.serve.handle import DeploymentHandle

from intone_serve.http.errors import ApiError
from intone_serve.http.metrics import IngressMetrics
from intone_serve.rollout.catalogue import Catalogue, Served
from intone_serve.rollout.deployment_calls import ask_all, call
from intone_serve.settings import Limits

_log = logging.getLogger("ray.serve")


class Fleet:
    def __init__(
        self,
        models: Sequence[Served],
        stages: Sequence[DeploymentHandle],
        limits: Limits,
        metrics: IngressMetrics,
    ) -> None:
        self.catalogue, self.stages = Catalogue(models), stages
        self.limits, self.metrics = limits, metrics
        self._admitted = [0] * len(models)

    async def refresh(self) -> bool:
        """Move each slot to the version that its replicas all have warm. True if each has any."""
        answers = await asyncio.gather(*(ask_all(stage, "followed") for stage in self.stages))
        for slot, replicas in enumerate(answers):
            # A replica that has not reached the registry since it started has no say.
            followed = {served.model.folder: served for served in replicas if served}
            if len(followed) == 1 and self.catalogue.current[slot].model.folder not in followed:
                self.catalogue.replace(slot, *followed.values())
                _log.info(f"new requests get {self.catalogue.current[slot].label}")
            if (served := self.catalogue.current[slot]).follows:
                self.metrics.version.labels(served.follows).set(served.model.version or 0)
        return all(answers)

    async def call(self, slot: int, served: Served, *arguments: Any) -> Any:
        return await call(self.stages[slot], self.limits.wait_seconds, served.model, *arguments)

    @contextlib.contextmanager
    def admission(self, slot: int) -> Iterator[None]:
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
