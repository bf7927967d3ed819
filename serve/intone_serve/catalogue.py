"""The models being served, and how a request's names find one."""

from collections.abc import Sequence
from dataclasses import dataclass

from intone_models.bundle import Card, Speaker
from intone_models.errors import InputError
from intone_serve.protocol import OPENAI_MODELS, OPENAI_VOICES, ApiError, VoiceId
from intone_serve.references import STARTER_REF


@dataclass(frozen=True)
class Served:
    name: str
    # Pinned to one version, so that every replica loads the same.
    ref: str
    card: Card

    @property
    def label(self) -> str:
        """NAME/VERSION, or just the name of a folder, whose path is no business of a client."""
        return self.name if self.ref.startswith(("/", STARTER_REF)) else self.ref

    def speaker(self, voice: str | VoiceId | None) -> Speaker:
        name = voice.id if isinstance(voice, VoiceId) else voice
        if name in OPENAI_VOICES and all(name != speaker.name for speaker in self.card.voices):
            name = None
        try:
            return self.card.speaker(name)
        except InputError as error:
            raise ApiError(400, str(error), "voice") from None


def find_model(models: Sequence[Served], name: str | None) -> Served:
    """Only a model that is already served: a request never makes one load."""
    for model in models:
        if name in (model.name, model.label):
            return model
    if name is None or name in OPENAI_MODELS:
        return models[0]
    served = ", ".join(model.label for model in models)
    raise ApiError(
        404, f"the model {name!r} is not served; use {served}", "model", "model_not_found"
    )
