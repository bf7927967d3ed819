"""The deployment that embeds speech and captions with one CLSP model."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from intone_models.audio import SAMPLE_RATE
from intone_models.clsp.instructions.reading import Reading
from intone_models.errors import DamagedModelError, InputError
from intone_platform.tracking.resolved_model import Model
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_failure import ModelFailure
from intone_serve.rollout.replica import ModelReplica
from intone_serve.settings import Inference
from intone_serve.style.lazy_load import LazyLoad, LoadFailure

if TYPE_CHECKING:
    from intone_models.clsp.style_model import StyleModel


class Embeddings(NamedTuple):
    clips: list[np.ndarray]
    texts: np.ndarray
    # Cosines times this are logits.
    scale: float
    # False if the model would ignore every word of some text.
    is_understood: bool
    warnings: list[str]


class StyleEncoder(ModelReplica["StyleModel"]):
    async def __init__(  # type: ignore[misc]
        self, deployed: ServedModel, settings: Inference, poll_seconds: float
    ) -> None:
        self._lazy_load: LazyLoad | None = None
        await self.start(_load, deployed, settings, poll_seconds)

    async def __call__(
        self,
        model: Model,
        clips: Sequence[bytes | np.ndarray],
        texts: Sequence[str],
        max_seconds: float,
        instruction: str | None = None,
    ) -> Embeddings | Reading | LoadFailure | InputError | ModelFailure:
        """Embeds clips and texts, or else reads an instruction.

        A clip is a file of at most `max_seconds`, or a synthesiser's samples.
        """
        if self.versions.deployed.is_lazy:
            self._lazy_load = self._lazy_load or LazyLoad(lambda: self.versions.loaded(model))
            if failure := await self._lazy_load.wait():
                return failure
        if instruction is not None:
            return await self.run(model, _read, instruction)
        return await self.run(model, _embed, clips, texts, max_seconds)


def _load(folder: Path, device: str) -> "StyleModel":
    from intone_models import load_style_model

    model = load_style_model(folder, device=device)
    # Here, since a download on the model's own thread would count as a hang.
    model.load_encoders()
    return model


def _read(model: "StyleModel", instruction: str) -> Reading:
    assert model.reader
    return model.reader.read(instruction)


def _embed(
    model: "StyleModel",
    clips: Sequence[bytes | np.ndarray],
    texts: Sequence[str],
    max_seconds: float,
) -> Embeddings:
    from intone_models.audio.upload import decode_upload

    samples = (
        decode_upload(c, SAMPLE_RATE, max_seconds) if isinstance(c, bytes) else c for c in clips
    )
    clip_vectors, text_vectors = list(map(model.embed_audio, samples)), model.embed_texts(texts)
    if not all(np.isfinite(vectors).all() for vectors in (*clip_vectors, text_vectors)):
        raise DamagedModelError("the model is damaged: its embeddings are not finite")
    return Embeddings(
        clip_vectors,
        text_vectors,
        model.scale,
        all(map(model.understands, texts)),
        model.warnings(texts),
    )
