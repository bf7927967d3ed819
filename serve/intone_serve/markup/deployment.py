"""The deployment that marks text up with one model. A cascade's two adapters share its one base."""

from typing import TYPE_CHECKING

from intone_models.errors import InputError
from intone_models.text.document import Break, Span
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.replica import ModelReplica
from intone_serve.settings import Inference

if TYPE_CHECKING:
    from intone_models.markup.marker import Marker


class MarkupWriter(ModelReplica["Marker"]):
    async def __init__(  # type: ignore[misc]
        self, deployed: ServedModel, settings: Inference, poll_seconds: float
    ) -> None:
        from intone_models import load_marker

        await self.start(load_marker, deployed, settings, poll_seconds)

    async def __call__(
        self, model: Model, text: str, language: str | None
    ) -> list[Span | Break] | InputError | ModelFailure:
        return await self.run(model, _mark, text, language)


def _mark(marker: "Marker", text: str, language: str | None) -> list[Span | Break]:
    return marker.mark(text, language)
