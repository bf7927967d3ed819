"""The deployment that marks text up with one model. A cascade's two adapters share its one base."""

import functools
from typing import TYPE_CHECKING

import ray
from prometheus_client import Metric

from intone_models.errors import InputError
from intone_models.prosody import Break, Span
from intone_platform.model import Model
from intone_serve.catalogue import Served
from intone_serve.metrics import RolloutMetrics
from intone_serve.versions import Versions

if TYPE_CHECKING:
    from intone_models.markup.marker import Marker


class MarkupWriter:
    async def __init__(  # type: ignore[misc]
        self, deployed: Served, threads: int, poll_seconds: float
    ) -> None:
        # The other deployments import this module too, and start sooner without torch.
        from intone_models import load_marker
        from intone_serve.worker import Worker

        self.worker = Worker(threads, "cuda" if ray.get_gpu_ids() else "cpu")
        self.versions: Versions[Marker] = Versions(
            deployed, functools.partial(self.worker.warmed, load_marker)
        )
        self.meters = RolloutMetrics(deployed.model.name, lambda: bool(self.versions.problem))
        await self.versions.start(poll_seconds)

    async def __call__(
        self, model: Model, text: str, language: str | None
    ) -> list[Span | Break] | InputError:
        """A refusal is returned, since Ray would log a raised one, and it may quote the text."""
        marker = await self.versions.loaded(model)
        try:
            return await self.worker.run(marker.mark, text, language)
        except InputError as error:
            return error

    async def followed(self) -> Served | None:
        return self.versions.followed

    async def metrics(self) -> list[Metric]:
        return self.meters.collect()
