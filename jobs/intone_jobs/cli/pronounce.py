"""`intone pronounce`."""

import json
import sys
from dataclasses import asdict
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_table, print_warning, read_text_argument

_MAX_CELL_CHARACTERS = 60


def pronounce(
    text: Annotated[
        str, typer.Argument(help="The text, Markdown or SSML, or - to read standard input.")
    ],
    language: Annotated[
        str, typer.Option(help="The text's language: en-us, en-gb, fr-fr, ru, de, es or it.")
    ] = "en-us",
    lexicons: options.Lexicons = None,
    markdown: options.Markdown = True,
    as_json: options.Json = False,
) -> None:
    """Show the words and phonemes that a voice would speak, and why."""
    import intone_models
    from intone_jobs.progress import forward_warnings

    with forward_warnings(print_warning):
        sentences = intone_models.pronounce(
            read_text_argument(text), language, lexicon=lexicons, markdown=markdown
        )
    if as_json:
        print(json.dumps([asdict(sentence) for sentence in sentences]))
        return
    for sentence in sentences:
        print(f"{sentence.text}\n{sentence.phonemes}\n")
    words = (word for sentence in sentences for word in sentence.words if word.reason)
    if rows := [list(map(_cell, (w.text, w.spoken, w.phonemes, w.reason))) for w in words]:
        print_table(("written", "spoken", "phonemes", "why"), rows, sys.stdout)


def _cell(text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in text[:_MAX_CELL_CHARACTERS])
    return shown + "…" * (len(text) > _MAX_CELL_CHARACTERS)
