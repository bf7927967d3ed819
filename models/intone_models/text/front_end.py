"""From text, SSML or a prosody document to sentences of phonemes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from intone_models.errors import InputError, NothingToSayError
from intone_models.text.document import MAX_CHARACTERS, Document, Markup, check_length
from intone_models.text.layout import Layout
from intone_models.text.lexicons.lexicon import Lexicon
from intone_models.text.phonemes import override_reasons
from intone_models.text.phonemised import PhonemisedText
from intone_models.text.reading import read_markup
from intone_models.text.runs import join_clauses, normalise_runs, phonemise_runs, spoken_words
from intone_models.text.sentences import MAX_SENTENCE_PHONEMES, split_sentences
from intone_models.text.ssml.reader import MAX_DEPTH
from intone_models.text.symbols import PUNCTUATION
from intone_models.text.traced import Traced
from intone_models.text.voice_assignment import VoiceSet

MAX_TOTAL_BREAK_SECONDS = 600.0
_MAX_WARNINGS = 10
# Typical of read speech, for an estimate that needs no model.
_SECONDS_PER_CHARACTER = 1 / 15


@dataclass(frozen=True)
class TextLimits:
    characters: int = MAX_CHARACTERS
    ssml_depth: int = MAX_DEPTH
    break_seconds: float = MAX_TOTAL_BREAK_SECONDS
    language_changes: int = 10_000

    def check(self, markup: Markup) -> None:
        """The limits that do not depend on the model's voices."""
        check_length(markup.characters, self.characters)
        if markup.break_seconds > self.break_seconds:
            raise InputError(f"the breaks add up to more than {self.break_seconds:g} seconds")


def phonemise_text(
    text: str | Document | Markup, voices: VoiceSet | str, lexicons: Sequence[Lexicon] = ()
) -> PhonemisedText:
    """Sentences of phonemes, each short enough for a model. `voices` may be just a language."""
    voice_set = VoiceSet({"": voices}) if isinstance(voices, str) else voices
    return NormalisedText(text, voice_set, lexicons=lexicons).phonemise()


class NormalisedText:
    """Text that has been checked and normalised, which is much quicker than phonemising it."""

    def __init__(
        self,
        text: str | Document | Markup,
        voices: VoiceSet,
        limits: TextLimits | None = None,
        lexicons: Sequence[Lexicon] = (),
    ) -> None:
        limits = limits or TextLimits()
        if isinstance(text, str):
            text = read_markup(text, max_depth=limits.ssml_depth)
        markup = text if isinstance(text, Markup) else Markup(text)
        limits.check(markup)
        self.break_seconds = markup.break_seconds
        self._layout = Layout(markup, voices, limits.language_changes, lexicons)
        self._runs = normalise_runs(self._layout.runs)

    def estimate_speech(self) -> tuple[float, float]:
        """An estimate of the seconds of speech, without the breaks, and the slowest rate."""
        text = Traced.join(run.normalised.traced for run in self._runs)
        rates = self._layout.ratios_at(text.origins[:, 0])[:, 1]
        return float((_SECONDS_PER_CHARACTER / rates).sum()), float(rates.min(initial=np.inf))

    def spoken(self) -> Traced:
        """The words to be spoken. `input_offset` turns their origins into the caller's offsets."""
        return Traced.join(spoken_words(run, self._layout.text) for run in self._runs)

    def input_offset(self, origin: int) -> int:
        return self._layout.input_range(origin, origin + 1)[0]

    def reasons(self) -> Iterator[tuple[int, str]]:
        """The origin of each word whose sound is not left to eSpeak, and why."""
        yield from self._layout.reasons
        for run, normalised, *_ in self._runs:
            if not run.is_phonemes:
                yield from override_reasons(normalised.traced, run.language)

    @property
    def unreadable(self) -> str:
        return "".join(run.normalised.unreadable for run in self._runs)

    def unbroken_phonemes(self) -> str:
        """The phonemes of a transcript, which is not cut into sentences."""
        return join_clauses(phonemise_runs(self._runs)).text

    def phonemise(self, first_sentence_only: bool = False) -> PhonemisedText:
        """With `first_sentence_only`, a long text may stop there, so that audio starts sooner."""
        clauses, complete, has_first_sentence = [], True, False
        for clause in phonemise_runs(self._runs):
            if has_first_sentence:
                complete = False
                break
            clauses.append(clause)
            # Only a clause with phonemes can change the answer, and a few hundred make it true.
            if first_sentence_only and clause.text.strip(PUNCTUATION + " "):
                so_far = "".join(part.text for part in clauses)
                has_first_sentence = _first_sentence_is_final(so_far)
        phonemes = join_clauses(clauses)

        unreadable = [
            f"{run.language.code} cannot read {normalised.unreadable[:20]!r}"
            for run, normalised, *_ in self._runs
            if normalised.unreadable
        ]
        if not phonemes:
            cause = unreadable[0] if unreadable else "the text is empty or only punctuation"
            raise NothingToSayError(f"there is nothing to say: {cause}")
        skipped = (f"some characters were skipped: {cause}" for cause in unreadable)
        warnings = list(dict.fromkeys([*self._layout.warnings, *skipped]))
        if any(run.normalised.omits_query for run in self._runs):
            warnings.append("the query of a URL, after its question mark, was not read")
        if (more := len(warnings) - _MAX_WARNINGS) > 0:
            warnings[_MAX_WARNINGS:] = [f"and {more} more"]
        sentences = split_sentences(phonemes, self._layout)[: None if complete else 1]
        return PhonemisedText(
            tuple(sentences), tuple(warnings), self._layout.assigner.lead, complete
        )


def _first_sentence_is_final(phonemes: str) -> bool:
    """Whether nothing that follows these phonemes can move the end of the first sentence."""
    sounds = re.sub(f"[{PUNCTUATION} ]", "", phonemes)
    ended = re.search(rf"[^{PUNCTUATION} ] *[.!?] [{PUNCTUATION} ]*[^{PUNCTUATION} ]", phonemes)
    return bool(ended) or len(sounds) > 2 * MAX_SENTENCE_PHONEMES
