"""Which voice speaks a span, and in which language it reads it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

from intone_models.errors import InputError
from intone_models.text.languages import Language, find_language

NO_PITCH = "the model has no control of pitch, so the change of pitch was not applied"


@dataclass(frozen=True)
class VoiceSet:
    """A model's voices, each with its language. The first is the default."""

    languages: Mapping[str, str]
    # The caller's own choice, which a document's language does not overrule.
    chosen: str | None = None
    controls_pitch: bool = True


@dataclass
class VoiceAssigner:
    """Assigns voices to one document's spans. What it cannot honour goes into `warnings`."""

    voices: VoiceSet
    document_language: str | None
    warnings: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A model may have thousands of voices, and a document thousands of spans under a long name.
        self._language_or_none = functools.cache(_language_or_none)
        self._voice = functools.cache(self._find_voice)
        self._first_voices: dict[str, str] = {}
        for name, code in self.voices.languages.items():
            self._first_voices.setdefault(code, name)
        default = next(iter(self.voices.languages))
        self.lead = (
            self.voices.chosen
            or self._voice_for_language(self.document_language, default)
            or default
        )
        self._assigned: dict[tuple[str | None, str | None], tuple[str, Language]] = {}

    def assign(self, voice: str | None, language: str | None) -> tuple[str, Language]:
        if (voice, language) not in self._assigned:
            name = self._voice(voice)
            # A voice that is asked for by name speaks its own language, as it does on Azure.
            requested = language or (None if voice == name else self.document_language)
            self._assigned[voice, language] = name, self._language(requested, name)
        return self._assigned[voice, language]

    def _find_voice(self, wanted: str | None) -> str:
        if wanted is None or wanted in self.voices.languages:
            return wanted or self.lead
        # Other services' names begin with their language, as in "fr-FR-DeniseNeural".
        parts = wanted.split("-")
        match = self._voice_for_language("-".join(parts[:2]), self.lead)
        if match is None or len(parts) > 2:
            self._warn(f"the model has no voice {wanted[:40]!r}, so {match or self.lead} spoke")
        return match or self.lead

    def _voice_for_language(self, tag: str | None, preferred: str) -> str | None:
        """A voice of this language: the caller's if it is one, else one of the region if any."""
        if (wanted := self._language_or_none(tag)) is None:
            return None
        names = (preferred, self.voices.chosen or preferred, *self._first_voices.values())
        languages = {name: find_language(self.voices.languages[name]) for name in names}
        candidates = [name for name in languages if languages[name].family == wanted.family]
        if self.voices.chosen in candidates:
            return self.voices.chosen
        return min(candidates, key=lambda name: languages[name] != wanted, default=None)

    def _language(self, tag: str | None, voice: str) -> Language:
        native = find_language(self.voices.languages[voice])
        wanted = self._language_or_none(tag)
        if tag and wanted is None:
            self._warn(f"the language {tag[:40]!r} is not supported, and was read as {native.code}")
        # A voice keeps its own accent, which is the one whose phonemes it has learnt.
        if wanted is None or wanted.family == native.family:
            return native
        if self._voice_for_language(tag, voice) is None:
            self._warn(f"no voice of the model has learnt {wanted.code}, so it may be unclear")
        return wanted

    def _warn(self, message: str) -> None:
        self.warnings[message] = None


def _language_or_none(tag: str | None) -> Language | None:
    try:
        return find_language(tag) if tag else None
    except InputError:
        return None
