"""`intone markup`."""

import json
import os
import sys
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_problem, read_text_argument
from intone_models.text.document import check_length
from intone_models.text.ssml.dialects import DialectName, check_xml_text


def markup(
    text: Annotated[str, typer.Argument(help="Plain text, or - to read standard input.")],
    model: Annotated[
        str | None, typer.Option(help=f"{options.REF_HELP} Default: the French ssml-starter.")
    ] = None,
    dialect: Annotated[DialectName, typer.Option(help="Whose SSML to write.")] = "w3c",
    language: Annotated[str | None, typer.Option(help="Default: the model's own.")] = None,
    voice: Annotated[str | None, typer.Option(help="The voice that Azure's SSML names.")] = None,
    as_json: options.Json = False,
) -> None:
    """Mark plain text up with breaks, pitch, rate and volume, without Ray."""
    # transformers would draw a bar as it loads a cascade's base.
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    from intone_serve.rollout.references import MARKUP_STARTER_REF, resolve

    text = read_text_argument(text)
    check_length(len(text))
    check_xml_text(text)
    found = resolve(model or MARKUP_STARTER_REF)

    from intone_models import load_marker
    from intone_serve.markup.protocol import describe

    marker = load_marker(found.folder)
    code = marker.language(language).code
    result = describe(marker.mark(text, code), dialect, code, voice, found.ref)
    for warning in result.warnings:
        print_problem("warning", warning)
    # SSML without a declaration is UTF-8, whatever the terminal's encoding.
    sys.stdout.buffer.write(
        f"{json.dumps(result.model_dump()) if as_json else result.ssml}\n".encode()
    )
