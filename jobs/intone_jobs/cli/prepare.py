"""`intone prepare`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure


def prepare(
    corpus: Annotated[
        list[Path],
        typer.Argument(
            help="The corpus's folder or manifest. Several corpora are joined into one.",
            parser=options.path,
        ),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder to write the shards to.", parser=options.path)
    ],
    language: options.Language = "en-us",
    encoding: Annotated[
        str | None,
        typer.Option(
            help="The encoding of text files that are not Unicode. Default: the language's "
            "Windows code page."
        ),
    ] = None,
    max_seconds: Annotated[
        float, typer.Option(min=1, max=120, help="Skip recordings longer than this many seconds.")
    ] = 30.0,
    text_only: Annotated[
        bool,
        typer.Option("--text-only", help="Read lines of text without audio, for pre-training."),
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Turn a corpus into training shards."""
    address = configure(address)
    with open_terminal("prepare") as terminal:
        from intone_jobs.prepare.preparation import Preparation
        from intone_jobs.prepare.utterance import Settings
        from intone_jobs.prepare.workflow import prepare_shards

        preparation = Preparation(corpus, Settings(language, max_seconds), encoding, text_only)
        report = prepare_shards(terminal, preparation, out, overwrite, address)
        summary = f"Kept {report.kept} utterances and skipped {len(report.skipped)}: {out}"
        terminal.result(json.dumps(report.as_dict()) if as_json else summary)
