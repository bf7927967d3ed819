"""`intone markup`."""

import json
import os
import sys
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_warning, read_text_argument
from intone_models.text.ssml.dialects import DialectName


def markup(
    text: Annotated[
        str, typer.Argument(help="The plain text to mark up, or - to read standard input.")
    ],
    model: Annotated[
        str | None,
        typer.Option(
            help=f"The markup model: {options.REF_FORMS}. Default: the French ssml-starter."
        ),
    ] = None,
    dialect: Annotated[DialectName, typer.Option(help="The dialect of SSML to write.")] = "w3c",
    language: Annotated[
        str | None, typer.Option(help="The text's language. Default: the model's own.")
    ] = None,
    voice: Annotated[
        str | None, typer.Option(help="The voice to name in the SSML, for --dialect azure.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn plain text into SSML with breaks, pitch, rate and volume, without Ray."""
    # transformers would draw a progress bar as it loads a cascade's base model.
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    from intone_jobs.markup.workflow import mark_up_text

    result = mark_up_text(read_text_argument(text), model, dialect, language, voice)
    for warning in result.warnings:
        print_warning(warning)
    # SSML without a declaration is UTF-8, whatever the terminal's encoding.
    sys.stdout.buffer.write(
        f"{json.dumps(result.model_dump()) if as_json else result.ssml}\n".encode()
    )
