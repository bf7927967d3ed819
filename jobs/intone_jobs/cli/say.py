"""`intone say`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_warning, read_text_argument
from intone_platform.errors import UsageError


def say(
    text: Annotated[
        str,
        typer.Argument(help="The text, Markdown or SSML to speak, or - to read standard input."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="The audio file to write: .wav, .flac, .mp3, .opus, .aac or .pcm.",
        ),
    ],
    model: Annotated[
        str | None,
        typer.Option(
            help=f"The model that speaks: {options.REF_FORMS}. Default: the starter voice."
        ),
    ] = None,
    voice: Annotated[
        str | None, typer.Option(help="Which of the model's voices to use. Default: its first.")
    ] = None,
    speed: options.Speed = 1.0,
    pitch: Annotated[
        float, typer.Option(min=-12, max=12, help="The change in pitch, in semitones.")
    ] = 0.0,
    volume: Annotated[
        float, typer.Option(min=-60, max=20, help="The change in volume, in decibels.")
    ] = 0.0,
    emotion: Annotated[
        str | None,
        typer.Option(help="The emotion to speak with, of those that the voice was trained on."),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(help="An audio clip whose speaking style to imitate.")
    ] = None,
    style: options.Style = None,
    instructions: options.Instructions = None,
    style_model: options.StyleModel = None,
    vocoder: options.Vocoder = None,
    seed: options.Seed = 0,
    times: Annotated[
        Path | None,
        typer.Option(help="Also write the times of words and SSML marks to this JSON file."),
    ] = None,
    lexicons: options.Lexicons = None,
    markdown: options.Markdown = True,
) -> None:
    """Speak text or SSML into an audio file, without Ray."""
    from intone_jobs.say.workflow import Request, audio_format_of, say_to_file

    audio_format = audio_format_of(output)
    if times and (times.is_dir() or times.resolve() == output.resolve()):
        raise UsageError("--times must name a file of its own")
    if style_model is not None and instructions is None:
        raise UsageError("--style-model needs --instructions")
    if instructions and reference:
        raise UsageError("--instructions and --reference cannot go together")
    request = Request(
        text=read_text_argument(text),
        model=model,
        voice=voice,
        speed=speed,
        semitones=pitch,
        decibels=volume,
        emotion=emotion,
        reference=reference,
        style=style,
        instructions=instructions,
        style_model=style_model,
        vocoder=vocoder,
        seed=seed,
        lexicons=lexicons or [],
        markdown=markdown,
    )
    seconds, ref = say_to_file(
        request,
        output,
        audio_format,
        times,
        lambda note: print(note, file=sys.stderr),
        print_warning,
    )
    print(f"{output}: {seconds:.1f} s from {ref}")
