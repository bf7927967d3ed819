"""`intone say`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_problem
from intone_platform.atomic import write_file
from intone_platform.errors import UsageError


def say(
    text: Annotated[str, typer.Argument(help="What to say, or - to read standard input.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .wav, .flac, .mp3, .opus, .aac or .pcm file.")
    ],
    model: Annotated[
        str | None, typer.Option(help=f"{options.REF_HELP} Default: the newest model.")
    ] = None,
    voice: Annotated[str | None, typer.Option(help="One of the model's speakers.")] = None,
    speed: Annotated[float, typer.Option(min=0.25, max=4.0)] = 1.0,
) -> None:
    """Speak text into an audio file, without Ray."""
    from intone_models.audio.write import MEDIA_TYPES, encode_audio
    from intone_models.text.front_end import MAX_CHARACTERS
    from intone_platform import registry

    audio_format = next((f for f in MEDIA_TYPES if output.suffix.lower() == f".{f}"), None)
    if audio_format is None or output.is_dir():
        raise UsageError(f"the output must be a file that ends in .{', .'.join(MEDIA_TYPES)}")
    if text == "-":
        from intone_jobs.corpora.text_files import decode_unicode

        # No character takes more than four bytes, so any text over the limit is seen to be.
        text = decode_unicode(sys.stdin.buffer.read(4 * MAX_CHARACTERS + 8), "standard input")
    found = registry.resolve(model or registry.newest_name())

    from intone_models import load_voice

    speaker = load_voice(found.folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        samples = speaker.say(text, voice=voice, speed=speed)
    for warning in caught:
        print_problem("warning", str(warning.message))
    write_file(output, encode_audio(samples, speaker.sample_rate, audio_format))
    print(f"{output}: {len(samples) / speaker.sample_rate:.1f} s from {found.ref}")
