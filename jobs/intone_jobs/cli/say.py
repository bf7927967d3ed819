"""`intone say`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_problem, read_text_argument, shown_warnings
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file


def say(
    text: Annotated[str, typer.Argument(help="Text or SSML, or - to read standard input.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .wav, .flac, .mp3, .opus, .aac or .pcm file.")
    ],
    model: Annotated[
        str | None, typer.Option(help=f"{options.REF_HELP} Default: the starter voice.")
    ] = None,
    voice: Annotated[str | None, typer.Option(help="One of the model's speakers.")] = None,
    speed: Annotated[float, typer.Option(min=0.25, max=4.0)] = 1.0,
    pitch: Annotated[float, typer.Option(min=-12, max=12, help="A change in semitones.")] = 0.0,
    volume: Annotated[float, typer.Option(min=-60, max=20, help="A change in decibels.")] = 0.0,
    emotion: Annotated[str | None, typer.Option(help="One that the voice was trained on.")] = None,
    reference: Annotated[Path | None, typer.Option(help="A clip whose style to take.")] = None,
    style: options.Style = None,
    instructions: options.Instructions = None,
    style_model: options.StyleModel = None,
    vocoder: options.Vocoder = None,
    seed: options.Seed = 0,
    times: Annotated[
        Path | None, typer.Option(help="Also write word and mark times to this JSON file.")
    ] = None,
) -> None:
    """Speak text or SSML into an audio file, without Ray."""
    from intone_models.audio.write import MEDIA_TYPES, encode_audio, to_pcm16
    from intone_models.text.front_end import TextLimits
    from intone_models.text.ssml.reader import read_markup
    from intone_models.text.ssml.values import from_decibels, from_semitones
    from intone_serve.rollout.references import find_vocoder, resolve

    audio_format = next((f for f in MEDIA_TYPES if output.suffix.lower() == f".{f}"), None)
    if audio_format is None or output.is_dir():
        raise UsageError(f"the output must be a file that ends in .{', .'.join(MEDIA_TYPES)}")
    if times and (times.is_dir() or times.resolve() == output.resolve()):
        raise UsageError("--times must name a file of its own")
    if (instructions is None) != (style_model is None) or (instructions and reference):
        raise UsageError("--instructions and --style-model go together, and not with --reference")
    text = read_text_argument(text)
    document = read_markup(text, pitch=from_semitones(pitch), volume=from_decibels(volume))
    TextLimits().check(document)
    found = resolve(model)

    from intone_models import load_voice

    speaker = load_voice(found.folder, vocoder=find_vocoder(vocoder))
    if instructions is not None:
        from intone_models import load_style_model
        from intone_models.bundles.card import read_card
        from intone_models.clsp.instructions import Director
        from intone_models.synthesis.speech import Delivery

        card, judge = read_card(found.folder), load_style_model(resolve(style_model).folder)
        asked = Delivery(card.speaker(voice).name, emotion=emotion, style=style)
        manner = Director(speaker, card, judge).choose(instructions, asked)
        for warning in [*judge.warnings([instructions]), *manner.warnings]:
            print_problem("warning", warning)
        print(f"The instructions give {manner.describe()}", file=sys.stderr)
        emotion, speed, pitch = manner.emotion, manner.speed(speed), pitch + manner.semitones
        ratio = from_semitones(max(-12, min(pitch, 12)))
        document = read_markup(text, pitch=ratio, volume=from_decibels(volume))
    with shown_warnings(lambda message: print_problem("warning", message)):
        speech = speaker.synthesise(
            document,
            voice=voice,
            speed=speed,
            seed=seed,
            emotion=emotion,
            style=style,
            reference=reference,
        )
    # Hours of audio take gigabytes, so the floats are let go before the file is made.
    speech = replace(speech, samples=to_pcm16(speech.samples))
    write_file(output, encode_audio(speech.samples, speech.sample_rate, audio_format))
    if times:
        write_file(times, json.dumps(speech.times(), indent=1).encode())
    print(f"{output}: {speech.seconds:.1f} s from {found.ref}")
