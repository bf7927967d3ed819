"""`intone search`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

_ROWS_SHOWN, _CHARACTERS_SHOWN = 10, 60


def search(
    shards: Annotated[
        Path,
        typer.Argument(help="The shards to search. They need no captions.", parser=options.path),
    ],
    description: Annotated[
        str, typer.Argument(help="The style to look for, such as 'a calm woman, speaking slowly'.")
    ],
    model: Annotated[
        str, typer.Option(help="The REF of the CLSP model that scores the clips.")
    ] = "style-starter",
    top: Annotated[int | None, typer.Option(min=1, help="Keep this many of the best rows.")] = None,
    min_score: Annotated[
        float | None,
        typer.Option(min=-1, max=1, help="Keep the rows with at least this cosine similarity."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Write the kept rows to this folder, as shards. Needs --top or --min-score.",
            parser=options.path,
        ),
    ] = None,
    scores: Annotated[
        Path | None,
        typer.Option(help="Write every row's score to this JSON Lines file.", parser=options.path),
    ] = None,
    split: options.Split = "all",
    workers: options.Workers = 1,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Score, search and filter shards by a description of speaking style."""
    address, is_filtered = configure(address), top is not None or min_score is not None
    if math.isnan(min_score or 0):
        raise UsageError("--min-score must be a number")
    if out and not is_filtered:
        raise UsageError("--out needs --top or --min-score, to say which rows to keep")
    folders = [folder.resolve() for folder in (shards, out) if folder]
    if scores and (scores.is_dir() or any(map(scores.resolve().is_relative_to, folders))):
        raise UsageError("--scores must name a file outside the shards' folders")
    with open_terminal("search") as terminal:
        from intone_jobs.scoring.selection import Selection
        from intone_jobs.search.job import Search
        from intone_jobs.search.workflow import search_shards
        from intone_serve.rollout.references import resolve

        scored, kept = search_shards(
            terminal,
            Search(resolve(model), Selection.of(shards, split), description),
            top=top,
            min_score=min_score,
            out=out,
            scores=scores,
            overwrite=overwrite,
            workers=workers,
            address=address,
        )
        shown = kept if is_filtered and (as_json or not out) else kept[:_ROWS_SHOWN]
        if as_json:
            results = [hit._asdict() for hit in shown]
            terminal.result(json.dumps({"scored": scored, "results": results}))
            return
        rows = (
            [f"{hit.score:.3f}", hit.id, hit.speaker, hit.text[:_CHARACTERS_SHOWN]] for hit in shown
        )
        terminal.table(["score", "id", "speaker", "text"], rows)
