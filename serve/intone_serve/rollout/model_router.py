"""Models of one kind as the ingress sees them: their versions, deployments and queues."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Sequence
from typing import Any

from ray.serve.handle import DeploymentHandle

from intone_serve.http.errors import ApiError
from intone_serve.http.metrics import IngressMetrics
from intone_serve.http.unsent_responses import UnsentResponses
from intone_serve.rollout.catalogue import Catalogue, ServedModel
from intone_serve.rollout.deployment_calls import call, call_all_replicas
from intone_serve.settings import Limits

_log = logging.getLogger("ray.serve")


class ModelRouter:
    def __init__(
        self,
        models: Sequence[ServedModel],
        deployments: Sequence[DeploymentHandle],
        limits: Limits,
        metrics: IngressMetrics,
        unsent: UnsentResponses,
    ) -> None:
        self.catalogue, self.deployments = Catalogue(models), deployments
        self.limits, self.metrics, self._unsent = limits, metrics, unsent
        self.in_progress = [0] * len(models)

    async def refresh(self) -> bool:
        """Switch each slot to a version once all its replicas have it warm.

        True if every slot has a replica that answers, apart from those that nobody named.
        """
        answers = await asyncio.gather(
            *(call_all_replicas(handle, "followed") for handle in self.deployments)
        )
        for slot, replicas in enumerate(answers):
            # A replica that has not reached the registry since it started is ignored.
            followed = {served.model.folder: served for served in replicas if served}
            if len(followed) == 1 and self.catalogue.current[slot].model.folder not in followed:
                self.catalogue.replace(slot, *followed.values())
                _log.info(f"new requests get {self.catalogue.current[slot].label}")
            if (served := self.catalogue.current[slot]).follows:
                self.metrics.version.labels(served.follows).set(served.model.version or 0)
        slots = zip(answers, self.catalogue.current, strict=True)
        return all(replicas or served.is_lazy for replicas, served in slots)

    async def call(self, slot: int, served: ServedModel, *arguments: Any) -> Any:
        return await call(
            self.deployments[slot], self.limits.wait_seconds, served.model, *arguments
        )

    @contextlib.contextmanager
    def admit(self, slot: int, may_refuse: bool = True) -> Iterator[None]:
        """Count a request towards its model's `queue` limit.

        It gets a 429 if that queue is full, or if unsent responses are over their budget.
        """
        if may_refuse:
            self._unsent.check_budget()
        name = self.catalogue.current[slot].model.name
        if may_refuse and self.in_progress[slot] >= self.limits.queue:
            message = f"{name} already has {self.limits.queue} requests in progress"
            raise ApiError(429, message, code="rate_limit_exceeded")
        self.in_progress[slot] += 1
        try:
            with self.metrics.queue_depth.labels(name).track_inprogress():
                yield
        finally:
            self.in_progress[slot] -= 1
