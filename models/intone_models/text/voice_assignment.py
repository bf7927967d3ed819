"""Which voice speaks a span, and in which language it reads it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field

from intone_models.errors import InputError
from intone_models.text.language_guess import other_language
from intone_models.text.languages import Language, find_language

NO_PITCH = "the model has no control of pitch, so the change of pitch was not applied"


@dataclass(frozen=True)
class VoiceSet:
    """A model's voices, each with its language. The first is the default."""

    languages: Mapping[str, str]
    # The caller's own choice, which a document's language does not overrule.
    chosen: str | None = None
    controls_pitch: bool = True

    def lead_language(self, text: str) -> str:
        """The language of the voice that speaks this plain text."""
        return self.languages[VoiceAssigner(self, None, text).lead]


@dataclass
class VoiceAssigner:
    """Assigns voices to one document's spans. What it cannot honour goes into `warnings`."""

    voices: VoiceSet
    document_language: str | None
    # The text that has no voice or language of its own.
    unmarked_text: str = ""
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
        if not self.document_language:
            self._follow_text()
        self._assigned: dict[tuple[str | None, str | None], tuple[str, Language]] = {}

    def assign(self, voice: str | None, language: str | None) -> tuple[str, Language]:
        if (voice, language) not in self._assigned:
            name = self._voice(voice)
            # A voice that is asked for by name speaks its own language, as it does on Azure.
            requested = language or (None if voice == name else self.document_language)
            self._assigned[voice, language] = name, self._language(requested, name)
        return self._assigned[voice, language]

    def _follow_text(self) -> None:
        """Text that is plainly in another language gets a voice of it, unless one was chosen."""
        family = find_language(self.voices.languages[self.lead]).family
        if not (guess := other_language(self.unmarked_text, family)):
            return
        looks = f"the text looks like {find_language(guess).code}"
        if not self.voices.chosen and (able := self._voice_for_language(guess, self.lead)):
            self._warn(f"{looks}, so {able} spoke; name a voice to choose")
            self.lead = able
        else:
            self._warn(f"{looks}, {self._not_learnt(self.lead, guess)}")

    def _not_learnt(self, voice: str, language: str) -> str:
        able = self._voice_for_language(language, voice)
        return f"which {voice or 'the voice'} has not learnt" + (f"; {able} has" if able else "")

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
        self._warn(f"some text is in {wanted.code}, {self._not_learnt(voice, wanted.code)}")
        return wanted

    def _warn(self, message: str) -> None:
        self.warnings[message] = None


def _language_or_none(tag: str | None) -> Language | None:
    try:
        return find_language(tag) if tag else None
    except InputError:
        return None
