"""The model bundle: a folder with `config.json` and safetensors."""

import json
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from intone_models.errors import InputError
from intone_models.text.voice_assignment import VoiceSet

# Each format has more settings or files than the one before, and reads it unchanged. A model is
# written in the oldest format that has its settings: 3 added OscillaTTS's, 4 those of the
# prosody encoder, its voices and their vocoder, 5 CLSP's frozen encoders and released model, and
# 6 the markup models that learn raw labels.
FORMAT_VERSION = 6
FORMAT_WITH_SOURCE_FILTER = 4
STARTER = Path(__file__).parents[1] / "starter"
CONFIG, WEIGHTS = "config.json", "model.safetensors"
MAX_CONFIG_BYTES = 16 << 20
Config = TypeVar("Config", bound=BaseModel)


class Speaker(BaseModel):
    name: str
    language: str
    emotions: list[str] = []

    def check_emotion(self, emotion: str | None) -> None:
        if emotion is not None and emotion not in self.emotions:
            known = ", ".join(self.emotions) or "none, as its recordings had no emotion labels"
            raise InputError(f"the voice {self.name} has no emotion {emotion!r}; it has {known}")


class Card(BaseModel):
    """The content of `config.json`. The first of the voices is the default."""

    format_version: int = 2
    kind: str
    sample_rate: int
    voices: list[Speaker] = []
    # The languages of a model that writes SSML. The first is the default.
    languages: list[str] = []
    # False for a model that has no pitch to change.
    controls_pitch: bool = True
    model: dict[str, Any]

    def voice_set(self, chosen: str | None) -> VoiceSet:
        self.speaker(chosen)
        languages = {speaker.name: speaker.language for speaker in self.voices}
        return VoiceSet(languages, chosen, self.controls_pitch)

    def speaker(self, name: str | None) -> Speaker:
        for speaker in self.voices:
            if name in (None, speaker.name):
                return speaker
        known = ", ".join(speaker.name for speaker in self.voices[:20])
        more = f" and {len(self.voices) - 20} more" if len(self.voices) > 20 else ""
        raise InputError(f"the model has no voice {name!r}; it has {known}{more}")


def read_model_config(folder: Path, card: Card, config_type: type[Config]) -> Config:
    try:
        return config_type.model_validate(card.model)
    except ValidationError as error:
        raise InputError(f"{folder / CONFIG} describes no valid model: {error}") from None


def write_card(folder: Path, card: Card) -> None:
    (folder / CONFIG).write_text(card.model_dump_json(indent=2), encoding="utf-8")


def read_card(folder: Path) -> Card:
    path = folder / CONFIG
    if not path.is_file():
        raise InputError(f"{folder} is not a model bundle: it has no {CONFIG}")
    if path.stat().st_size > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_CONFIG_BYTES:,} bytes")
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has bundle format {stored['format_version']}, and this release reads "
                f"up to {FORMAT_VERSION}; upgrade Intone"
            )
        return Card.model_validate(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or does not describe an Intone bundle") from None
