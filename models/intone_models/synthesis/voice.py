"""A loaded voice, whatever kind of model it holds."""

import copy
import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from intone_models.bundles.card import Card
from intone_models.errors import DamagedModelError, InputError, InputWarning
from intone_models.synthesis.editing import finish_sentence
from intone_models.synthesis.speech import (
    SEEDS,
    Piece,
    RawSpeech,
    Speech,
    StyleSource,
    SynthesisOptions,
    concatenate,
)
from intone_models.text.document import RATES, Document, Markup, check_range
from intone_models.text.front_end import phonemise_text
from intone_models.text.lexicons.files import LexiconSource, load_lexicon
from intone_models.text.phonemised import Sentence
from intone_models.text.reading import read_markup

MAX_PHONEMES = 2000
_WARM_UP_PHONEMES = "ðə vˈɔɪs."


class Synthesiser(Protocol):
    # Whether several plans render faster together than apart.
    batches: bool
    # How many threads may call it at once, to any gain.
    lanes: int

    def plan(self, sentence: Sentence, options: SynthesisOptions) -> Any:
        """Applies the speed, pitch and rate. Equal arguments give equal audio."""

    def split(self, plan: Any, sentence: Sentence, speed: float) -> list[Piece]:
        """One or more pieces, of which the first is quick to render."""

    def render(self, plans: Sequence[Any]) -> list[RawSpeech]:
        """The audio of each plan, which does not depend on the other plans."""

    def style_of(self, samples: np.ndarray) -> np.ndarray:
        """The style of a clip, for `SynthesisOptions.reference`."""


class Voice:
    """A loaded model, with one or more named voices. Make one with `load_voice`."""

    def __init__(self, card: Card, synthesiser: Synthesiser) -> None:
        self._card, self._synthesiser = card, synthesiser
        self.sample_rate = card.sample_rate
        self.voices = [speaker.name for speaker in card.voices]
        self.batches, self.lanes = synthesiser.batches, synthesiser.lanes

    def synthesise(
        self,
        text: str | Document | Markup,
        *,
        voice: str | None = None,
        speed: float = 1.0,
        seed: int = 0,
        emotion: str | None = None,
        style: StyleSource | None = None,
        reference: str | os.PathLike[str] | None = None,
        lexicon: LexiconSource = None,
        markdown: bool = True,
    ) -> Speech:
        """Samples and word times, for text, SSML, or a list of text, `Span` and `Break`.

        `reference` is an audio file whose style to take. `lexicon` is a file, a list of files, or
        a mapping from words to aliases or to IPA between slashes. Warns of what it cannot honour.
        """
        check_range("speed", speed, RATES)
        check_range("seed", seed, SEEDS)
        document = read_markup(text, markdown=markdown) if isinstance(text, str) else text
        phonemised = phonemise_text(document, self._card.voice_set(voice), [load_lexicon(lexicon)])
        for warning in phonemised.warnings:
            warnings.warn(warning, InputWarning, stacklevel=2)
        if reference is not None and emotion is not None:
            raise InputError("give an emotion or a reference clip, not both: each sets the style")
        reference_style = None if reference is None else self._style_of(Path(reference))
        options = SynthesisOptions(phonemised.lead, speed, seed, emotion, style, reference_style)
        self._card.speaker(phonemised.lead).check_emotion(emotion)
        return concatenate(self._synthesise_in_lanes(phonemised.sentences, options))

    def _style_of(self, clip: Path) -> np.ndarray:
        # The audio decoders would add a fifth to the time of `intone say`.
        from intone_models.audio.reference import read_reference

        return self._synthesiser.style_of(read_reference(clip))

    def _synthesise_in_lanes(
        self, sentences: Sequence[Sentence], options: SynthesisOptions
    ) -> Iterator[Speech]:
        def synthesise(sentence: Sentence) -> Speech:
            return self.synthesise_sentence(sentence, options.by(sentence.voice))

        if (lanes := min(self.lanes, len(sentences))) == 1:
            yield from map(synthesise, sentences)
        else:
            with ThreadPoolExecutor(lanes) as pool:
                yield from pool.map(synthesise, sentences)

    def say(self, text: str, *, voice: str | None = None, speed: float = 1.0) -> np.ndarray:
        """Float32 samples [N] at `sample_rate`: `synthesise` without the times."""
        return self.synthesise(text, voice=voice, speed=speed).samples

    def say_phonemes(
        self, phonemes: str, *, voice: str | None = None, speed: float = 1.0, follows: bool = False
    ) -> np.ndarray:
        """One sentence of IPA, after a pause if it `follows` another. Both ends are faded."""
        if not 0 < len(phonemes) <= MAX_PHONEMES:
            raise InputError(f"a sentence takes 1 to {MAX_PHONEMES} phonemes, got {len(phonemes)}")
        speaker = self._card.speaker(voice)
        sentence = Sentence.plain(phonemes, speaker.language, follows)
        return self.synthesise_sentence(sentence, SynthesisOptions(speaker.name, speed)).samples

    def warm_up(self) -> None:
        """Compile the kernels, and refuse a model that loads but does not speak."""
        samples = self.say_phonemes(_WARM_UP_PHONEMES)
        if not samples.any():
            raise InputError("the model gives only silence")

    def synthesise_sentence(self, sentence: Sentence | Piece, options: SynthesisOptions) -> Speech:
        """Synthesise one phonemised sentence. It is for Intone's own use, and is not public."""
        [speech] = self.synthesise_batch([(sentence, options)])
        if isinstance(speech, InputError):
            raise speech
        return speech

    def split(self, sentence: Sentence, options: SynthesisOptions) -> list[Piece]:
        """Pieces to synthesise in its place, so that a long sentence can start to play sooner."""
        return self._synthesiser.split(self._plan(sentence, options), sentence, options.speed)

    def synthesise_batch(
        self, requests: Sequence[tuple[Sentence | Piece, SynthesisOptions]]
    ) -> list[Speech | InputError]:
        """Batched where that is faster. A bad request gets its error, and does not fail others."""
        return [
            raw
            if isinstance(raw, InputError)
            else finish_sentence(
                raw, given.sentence if isinstance(given, Piece) else given, options.speed
            )
            for raw, (given, options) in zip(self.render_batch(requests), requests, strict=True)
        ]

    def render_batch(
        self, requests: Sequence[tuple[Sentence | Piece, SynthesisOptions]]
    ) -> list[RawSpeech | InputError]:
        """As `synthesise_batch`, before volume and breaks are applied. It is not public."""
        plans, results = dict[int, Any](), dict[int, RawSpeech | InputError]()
        for index, (given, options) in enumerate(requests):
            try:
                # Rendering uses up a plan's random numbers, and the caller may try again.
                plans[index] = (
                    copy.deepcopy(given.plan)
                    if isinstance(given, Piece)
                    else self._plan(given, options)
                )
            except InputError as error:
                results[index] = error
        for index, raw in zip(plans, self._synthesiser.render(list(plans.values())), strict=True):
            if not np.isfinite(raw.samples).all():
                raise DamagedModelError("the model is damaged: its audio is not finite")
            results[index] = raw
        return [results[index] for index in range(len(requests))]

    def _plan(self, sentence: Sentence, options: SynthesisOptions) -> Any:
        check_range("speed", options.speed, RATES)
        check_range("seed", options.seed, SEEDS)
        self._card.speaker(options.voice).check_emotion(options.emotion)
        return self._synthesiser.plan(sentence, options)
