"""`intone prepare`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import Terminal, open_cluster, open_terminal
from intone_platform.environment import configure

if TYPE_CHECKING:
    from intone_jobs.prepare.output import Report
    from intone_jobs.prepare.preparation import Preparation

_SKIPS_SHOWN = 5


def prepare(
    corpus: Annotated[
        list[Path],
        typer.Argument(help="A corpus's folder or manifest, or several.", parser=options.path),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder to write the shards to.", parser=options.path)
    ],
    language: options.Language = "en-us",
    encoding: Annotated[
        str | None, typer.Option(help="The code page of text that is not Unicode.")
    ] = None,
    max_seconds: Annotated[
        float, typer.Option(min=1, max=120, help="Skip longer recordings.")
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

        preparation = Preparation(corpus, Settings(language, max_seconds), encoding, text_only)
        if report := preparation.existing(out, overwrite):
            terminal.stage("The shards are up to date")
        else:
            with open_cluster(terminal, address):
                report = run_preparation(terminal, preparation, out)
        describe(terminal, report)
        summary = f"Kept {report.kept} utterances and skipped {len(report.skipped)}: {out}"
        terminal.result(json.dumps(as_json_object(report)) if as_json else summary)


def as_json_object(report: "Report") -> dict[str, object]:
    from intone_platform.data.shards import SPLITS

    manifest = report.shards.manifest
    return {
        "out": str(report.shards.folder),
        "kept": report.kept,
        "skipped": [asdict(entry) for entry in report.skipped],
        "splits": {split: manifest.rows(split) for split in SPLITS},
        "seconds": round(report.seconds, 2),
        "fingerprint": manifest.fingerprint,
    }


def run_preparation(terminal: Terminal, preparation: "Preparation", out: Path) -> "Report":
    corpus, files = preparation.corpus, preparation.text_files
    terminal.stage(f"Preparing shards ({corpus.layout} layout)")
    if files.used_code_page:
        first = files.used_code_page[0].name
        terminal.warn(f"{first} is not Unicode and was read as {files.code_page}; see --encoding")
    with terminal.counter(len(corpus.records), "rows") as advance:
        return preparation.run(out, advance)


def describe(terminal: Terminal, report: "Report") -> None:
    from intone_jobs.prepare.output import SKIPPED
    from intone_platform.data.shards import SPLITS

    splits = ", ".join(f"{report.shards.manifest.rows(split)} {split}" for split in SPLITS)
    terminal.note(f"{report.kept} utterances, {report.seconds / 60:.1f} minutes: {splits}")
    if report.skipped:
        terminal.note(
            f"{len(report.skipped)} skipped, all listed in {report.shards.folder / SKIPPED}"
        )
    for entry in report.skipped[:_SKIPS_SHOWN]:
        terminal.note(f"  {entry.id}: {entry.reason}")
    if not report.shards.manifest.rows("validation"):
        terminal.warn("training needs a minimum of 2 utterances with different transcripts")
