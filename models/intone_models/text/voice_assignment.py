"""Which voice says a span, and in which language it reads it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

from intone_models.errors import InputError
from intone_models.text.languages import Language, find_language

NO_PITCH = "the model has no control of pitch, so the change of pitch was not applied"


@dataclass(frozen=True)
class Cast:
    """A model's voices, each with its language. The first is the default."""

    languages: Mapping[str, str]
    # The caller's own choice, which a document's language does not overrule.
    chosen: str | None = None
    controls_pitch: bool = True


@dataclass
class Casting:
    """A cast applied to one document. What it cannot honour goes into `warnings`."""

    cast: Cast
    document_language: str | None
    warnings: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A model may have thousands of voices, and a document thousands of spans under a long name.
        self._known, self._voice = functools.cache(_known), functools.cache(self._find_voice)
        self._first_voices: dict[str, str] = {}
        for name, code in self.cast.languages.items():
            self._first_voices.setdefault(code, name)
        default = next(iter(self.cast.languages))
        self.lead = self.cast.chosen or self._speaking(self.document_language, default) or default
        self._parts: dict[tuple[str | None, str | None], tuple[str, Language]] = {}

    def part(self, voice: str | None, language: str | None) -> tuple[str, Language]:
        if (voice, language) not in self._parts:
            name = self._voice(voice)
            # A voice that is asked for by name speaks its own language, as it does on Azure.
            asked = language or (None if voice == name else self.document_language)
            self._parts[voice, language] = name, self._language(asked, name)
        return self._parts[voice, language]

    def _find_voice(self, wanted: str | None) -> str:
        if wanted is None or wanted in self.cast.languages:
            return wanted or self.lead
        # Other services' names begin with their language, as in "fr-FR-DeniseNeural".
        parts = wanted.split("-")
        found = self._speaking("-".join(parts[:2]), self.lead)
        if found is None or len(parts) > 2:
            self._warn(f"the model has no voice {wanted[:40]!r}, so {found or self.lead} spoke")
        return found or self.lead

    def _speaking(self, tag: str | None, preferred: str) -> str | None:
        """A voice of this language: the caller's if it is one, else one of the region if any."""
        if (wanted := self._known(tag)) is None:
            return None
        names = (preferred, self.cast.chosen or preferred, *self._first_voices.values())
        own = {name: find_language(self.cast.languages[name]) for name in names}
        able = [name for name in own if own[name].family == wanted.family]
        if self.cast.chosen in able:
            return self.cast.chosen
        return min(able, key=lambda name: own[name] != wanted, default=None)

    def _language(self, tag: str | None, voice: str) -> Language:
        own = find_language(self.cast.languages[voice])
        wanted = self._known(tag)
        if tag and wanted is None:
            self._warn(f"the language {tag[:40]!r} is not supported, and was read as {own.code}")
        # A voice keeps its own accent, which is the one whose phonemes it has learnt.
        if wanted is None or wanted.family == own.family:
            return own
        if self._speaking(tag, voice) is None:
            self._warn(f"no voice of the model has learnt {wanted.code}, so it may be unclear")
        return wanted

    def _warn(self, message: str) -> None:
        self.warnings[message] = None


def _known(tag: str | None) -> Language | None:
    try:
        return find_language(tag) if tag else None
    except InputError:
        return None
