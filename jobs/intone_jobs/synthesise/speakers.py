"""The models of a job, and the voice that speaks each prompt."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from intone_jobs.corpora.records import Skipped
from intone_jobs.synthesise.prompts import Prompt
from intone_models.bundles.card import read_card
from intone_models.errors import InputError
from intone_models.synthesis.speech import StyleSource, SynthesisOptions
from intone_models.synthesis.voice import Voice
from intone_models.text.document import Markup
from intone_models.text.front_end import NormalisedText
from intone_models.text.lexicons.lexicon import Lexicon
from intone_models.text.phonemised import PhonemisedText, Sentence
from intone_models.text.reading import read_markup
from intone_models.voice_loading import load_voice
from intone_platform.storage.driver_files import model_from_driver
from intone_serve.rollout.references import find_vocoder, resolve

_SENTENCES_PER_BATCH = 64
Audio = TypeVar("Audio")
Request = tuple[Sentence, SynthesisOptions]
# `Voice.synthesise_batch` or `Voice.render_batch`.
Render = Callable[[Voice, Sequence[Request]], Sequence[Audio | InputError]]


@dataclass(frozen=True)
class Settings:
    # Exact REFs. A voice is taken from the first model that has it.
    models: Sequence[str]
    voice: str | None = None
    speed: float = 1.0
    seed: int = 0
    style: StyleSource | None = None
    vocoder: str | None = None
    markdown: bool = True
    lexicon: Lexicon = field(default_factory=Lexicon)

    def recorded(self) -> dict[str, object]:
        return vars(self) | {"lexicon": self.lexicon.digest() if self.lexicon else None}


class Reading(NamedTuple):
    """A prompt that is ready to be spoken."""

    prompt: Prompt
    model: int
    markup: Markup
    normalised: NormalisedText
    phonemised: PhonemisedText
    options: SynthesisOptions

    @property
    def is_plain(self) -> bool:
        """Whether the text has no SSML or Markdown, and so can stand as the transcript."""
        spans = (span if isinstance(span, str) else span.text for span in self.markup.spans)
        return "".join(spans).split() == self.prompt.text.split()


class Speakers:
    def __init__(self, settings: Settings, device: str, threads: int) -> None:
        # Workers that know the folder need not import MLflow.
        folders = [model_from_driver(ref) or resolve(ref).folder for ref in settings.models]
        vocoder = find_vocoder(settings.vocoder)
        self.settings, self.cards = settings, list(map(read_card, folders))
        self.voices = [
            load_voice(folder, device=device, vocoder=vocoder, threads=threads)
            for folder in folders
        ]

    def speak(
        self, prompts: Sequence[Prompt], render: Render[Audio]
    ) -> Iterator[tuple[Reading, list[Audio]] | Skipped]:
        """Each prompt with the audio of its sentences, or why it has none, in no fixed order."""
        readings = []
        for prompt in prompts:
            try:
                readings.append(self._read(prompt))
            except InputError as error:
                yield Skipped(prompt.id, str(error))
        for model, voice in enumerate(self.voices):
            own = [reading for reading in readings if reading.model == model]
            rendered = _render_all(voice, own, render)
            for reading in own:
                results = list(itertools.islice(rendered, len(reading.phonemised.sentences)))
                if errors := [each for each in results if isinstance(each, InputError)]:
                    yield Skipped(reading.prompt.id, str(errors[0]))
                else:
                    yield reading, [each for each in results if not isinstance(each, InputError)]

    def _read(self, prompt: Prompt) -> Reading:
        settings, name = self.settings, prompt.voice or self.settings.voice
        model = next((n for n, voice in enumerate(self.voices) if name in voice.voices), 0)
        markup = read_markup(prompt.text, markdown=settings.markdown)
        markup = replace(markup, language=markup.language or prompt.language or None)
        text = NormalisedText(markup, self.cards[model].voice_set(name), None, [settings.lexicon])
        phonemised, speed = text.phonemise(), prompt.speed or settings.speed
        options = SynthesisOptions(
            phonemised.lead, speed, settings.seed, prompt.emotion or None, settings.style
        )
        return Reading(prompt, model, markup, text, phonemised, options)


def _render_all(
    voice: Voice, readings: Sequence[Reading], render: Render[Audio]
) -> Iterator[Audio | InputError]:
    requests = (
        (sentence, reading.options.by(sentence.voice))
        for reading in readings
        for sentence in reading.phonemised.sentences
    )
    while batch := list(itertools.islice(requests, _SENTENCES_PER_BATCH if voice.batches else 1)):
        yield from render(voice, batch)
