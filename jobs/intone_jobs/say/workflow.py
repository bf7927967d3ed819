"""The steps of `intone say`. The input is checked before any model, or PyTorch, is loaded."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from intone_jobs.progress import forward_warnings
from intone_models.audio.write import MEDIA_TYPES, AudioFormat, encode_audio, to_pcm16
from intone_models.text.document import Markup
from intone_models.text.front_end import TextLimits
from intone_models.text.lexicons.files import load_lexicon
from intone_models.text.reading import read_markup
from intone_models.text.ssml.values import from_decibels, from_semitones
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file
from intone_serve.rollout import references

if TYPE_CHECKING:
    from intone_models.synthesis.voice import Voice

_MAX_SEMITONES, _MAX_DECIBELS = 12, 20


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `intone say`."""

    text: str
    model: str | None
    voice: str | None
    speed: float
    semitones: float
    decibels: float
    emotion: str | None
    reference: Path | None
    style: Literal["voice", "text", "diffusion"] | None
    instructions: str | None
    style_model: str | None
    vocoder: str | None
    seed: int
    lexicons: Sequence[Path]
    markdown: bool

    def parse_text(self) -> Markup:
        pitch, volume = from_semitones(self.semitones), from_decibels(self.decibels)
        return read_markup(self.text, pitch=pitch, volume=volume, markdown=self.markdown)


def audio_format_of(output: Path) -> AudioFormat:
    audio_format = next((f for f in MEDIA_TYPES if output.suffix.lower() == f".{f}"), None)
    if audio_format is None or output.is_dir():
        raise UsageError(f"the output must be a file that ends in .{', .'.join(MEDIA_TYPES)}")
    return audio_format


def say_to_file(
    request: Request,
    output: Path,
    audio_format: AudioFormat,
    times: Path | None,
    note: Callable[[str], None],
    warn: Callable[[str], None],
) -> tuple[float, str]:
    """Returns the seconds of speech, and the exact REF of the model that spoke."""
    document = request.parse_text()
    TextLimits().check(document)
    lexicon = load_lexicon(request.lexicons)
    model = references.resolve(request.model)

    from intone_models import load_voice

    voice = load_voice(model.folder, vocoder=references.find_vocoder(request.vocoder))
    if request.instructions is not None:
        steered = _follow_instructions(request, voice, model.folder, note, warn)
        # SSML's pitches are resolved against the base pitch, and limited, as they are parsed.
        if (steered.semitones, steered.decibels) != (request.semitones, request.decibels):
            document = steered.parse_text()
        request = steered
    with forward_warnings(warn):
        speech = voice.synthesise(
            document,
            voice=request.voice,
            speed=request.speed,
            seed=request.seed,
            emotion=request.emotion,
            style=request.style,
            reference=request.reference,
            lexicon=lexicon,
        )
    # Hours of audio take gigabytes, so the float samples are freed before encoding.
    speech = replace(speech, samples=to_pcm16(speech.samples))
    write_file(output, encode_audio(speech.samples, speech.sample_rate, audio_format))
    if times:
        write_file(times, json.dumps(speech.times(), indent=1).encode())
    return speech.seconds, model.ref


def _follow_instructions(
    request: Request,
    voice: "Voice",
    folder: Path,
    note: Callable[[str], None],
    warn: Callable[[str], None],
) -> Request:
    """The request, with the emotion, speed, pitch and volume that best fit its instructions."""
    from intone_models import load_style_model
    from intone_models.bundles.card import read_card
    from intone_models.clsp.instructions.selector import StyleSelector
    from intone_models.synthesis.speech import SynthesisOptions

    assert request.instructions is not None
    card = read_card(folder)
    style_ref = request.style_model or references.STYLE_STARTER_REF
    style_model = load_style_model(references.resolve(style_ref).folder)
    speaker = card.speaker(request.voice).name
    options = SynthesisOptions(speaker, emotion=request.emotion, style=request.style)
    chosen = StyleSelector(voice, card, style_model).choose(request.instructions, options)
    of_words = [] if style_model.reader else style_model.warnings([request.instructions])
    for warning in [*of_words, *chosen.warnings]:
        warn(warning)
    note(f"The instructions give {chosen.describe()}")
    semitones = max(-_MAX_SEMITONES, min(request.semitones + chosen.semitones, _MAX_SEMITONES))
    decibels = min(request.decibels + chosen.decibels, _MAX_DECIBELS)
    changes: dict[str, Any] = {"speed": chosen.speed(request.speed), "decibels": decibels}
    return replace(request, emotion=chosen.emotion, semitones=semitones, **changes)
