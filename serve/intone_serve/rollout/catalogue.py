"""The models being served, and how a request's names find one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from intone_models.bundles.card import Card
from intone_models.errors import InputError
from intone_models.text.languages import find_language
from intone_models.text.voice_assignment import VoiceSet
from intone_platform.tracking.resolved_model import Model
from intone_serve.http.errors import ApiError

# OpenAI's clients hard-code these, so they stand for the default model and its default voice.
_OPENAI_MODELS = re.compile(r"tts-1(-hd)?(-1106)?|gpt-4o-mini-tts(-\d{4}-\d\d-\d\d)?")
_OPENAI_VOICES = (
    *("alloy", "ash", "ballad", "cedar", "coral", "echo", "fable"),
    *("marin", "nova", "onyx", "sage", "shimmer", "verse"),
)


@dataclass(frozen=True)
class ServedModel:
    """One version of a model."""

    model: Model
    card: Card
    # The NAME@ALIAS whose moves its deployment follows.
    follows: str | None = None
    # True for a model that nobody named, and which is loaded by the first request that needs it.
    is_lazy: bool = False

    @property
    def label(self) -> str:
        """NAME/VERSION, or just the name of a folder, whose path is hidden from clients."""
        return self.model.ref if self.model.version else self.model.name

    def has_voice(self, name: str | None) -> bool:
        return any(speaker.name == name for speaker in self.card.voices)

    def supports_language(self, language: str) -> bool:
        """Whether it writes SSML for this language, in any region."""
        family = find_language(language).family
        return any(find_language(code).family == family for code in self.card.languages)

    def assign_voice(self, voice: str | None) -> VoiceSet:
        is_default = voice in _OPENAI_VOICES and not self.has_voice(voice)
        try:
            return self.card.voice_set(None if is_default else voice)
        except InputError as error:
            raise ApiError(400, str(error), "voice") from None


class Catalogue:
    """The version that new requests get from each deployment. A *slot* is a deployment's index."""

    def __init__(self, models: Sequence[ServedModel]) -> None:
        self.current = list(models)
        # A client that took a version's label from the list must not fail when the alias moves.
        self._replaced: dict[int, ServedModel] = {}

    def replace(self, slot: int, served: ServedModel) -> None:
        self._replaced[slot], self.current[slot] = self.current[slot], served

    def ids(self) -> list[str]:
        """Each version, then each name that stays valid when its alias moves."""
        following = [(slot, s) for slot, s in enumerate(self.current) if s.follows]
        names = [
            s.model.name if self.find(s.model.name)[0] == i else s.follows for i, s in following
        ]
        return list(dict.fromkeys([*(s.label for s in self.current), *filter(None, names)]))

    def find(self, name: str | None, voice: str | None = None) -> tuple[int, ServedModel]:
        """Find a model that is already served, and its slot. A request never loads a model."""
        slots = list(enumerate(self.current))
        for slot, served in [*slots, *self._replaced.items()]:
            if name is not None and name in (served.model.name, served.label, served.follows):
                return slot, served
        if name is None or _OPENAI_MODELS.fullmatch(name):
            return next((pair for pair in slots if pair[1].has_voice(voice)), slots[0])
        message = f"the model {name[:100]!r} is not served; use {', '.join(self.ids())}"
        raise ApiError(404, message, "model", "model_not_found")
