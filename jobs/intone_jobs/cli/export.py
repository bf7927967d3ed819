"""`intone export`."""

from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options


def export(
    model: Annotated[
        str, typer.Argument(help=f"The OscillaTTS voice: {options.REF_FORMS}, or starter.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            help="The .onnx file to write. Its .onnx.json and .tokens.txt are written beside it.",
        ),
    ],
    voice: Annotated[
        str | None,
        typer.Option(
            help="The first speaker, whose language the file speaks. Default: the model's first."
        ),
    ] = None,
) -> None:
    """Write a voice that Piper and sherpa-onnx can speak with, without Ray."""
    from intone_jobs.registry.exporting import export_voice

    speakers = export_voice(model, out, voice)
    print(f"{out}: {len(speakers):,} speaker{'s' * (len(speakers) > 1)}, from {speakers[0]}")
