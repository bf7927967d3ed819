"""The deployment that embeds speech and captions with one CLSP model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from intone_models.audio import SAMPLE_RATE
from intone_models.errors import DamagedModelError, InputError
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.replica import ModelReplica
from intone_serve.settings import Inference

if TYPE_CHECKING:
    from intone_models.clsp.style_model import StyleModel


class Embedded(NamedTuple):
    clips: list[np.ndarray]
    texts: np.ndarray
    scale: float
    # False if the model would pass over every word of some text.
    understood: bool
    warnings: list[str]


class StyleEncoder(ModelReplica["StyleModel"]):
    async def __init__(  # type: ignore[misc]
        self, deployed: Served, own: Inference, poll_seconds: float
    ) -> None:
        from intone_models import load_style_model

        await self.start(load_style_model, deployed, own, poll_seconds)

    async def __call__(
        self,
        model: Model,
        clips: Sequence[bytes | np.ndarray],
        texts: Sequence[str],
        seconds: float,
    ) -> Embedded | InputError | ModelFailure:
        """A clip is a file of at most `seconds`, or a synthesiser's samples."""
        return await self.run(model, _embed, clips, texts, seconds)


def _embed(
    model: "StyleModel", clips: Sequence[bytes | np.ndarray], texts: Sequence[str], seconds: float
) -> Embedded:
    from intone_models.audio.upload import decode_upload

    samples = (decode_upload(c, SAMPLE_RATE, seconds) if isinstance(c, bytes) else c for c in clips)
    heard, read = list(map(model.embed_audio, samples)), model.embed_texts(texts)
    if not all(np.isfinite(vectors).all() for vectors in (*heard, read)):
        raise DamagedModelError("the model is damaged: its embeddings are not finite")
    return Embedded(
        heard,
        read,
        model.scale,
        all(map(model.understands, texts)),
        model.warnings(texts),
    )
