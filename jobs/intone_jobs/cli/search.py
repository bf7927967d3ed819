"""`intone search`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file

_SHOWN, _TEXT_SHOWN = 10, 60


def search(
    shards: Annotated[
        Path, typer.Argument(help="Shards, with or without captions.", parser=options.path)
    ],
    description: Annotated[str, typer.Argument(help="Such as 'a calm woman, speaking slowly'.")],
    model: Annotated[str, typer.Option(help=f"A CLSP model: {options.REF_HELP}")],
    top: Annotated[int | None, typer.Option(min=1, help="Keep the best so many.")] = None,
    min_score: Annotated[
        float | None, typer.Option(min=-1, max=1, help="Keep those with at least this cosine.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the kept rows as shards here.", parser=options.path)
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
    address, is_cut = configure(address), top is not None or min_score is not None
    if math.isnan(min_score or 0):
        raise UsageError("--min-score must be a number")
    if out and not is_cut:
        raise UsageError("--out needs --top or --min-score, to say which rows to keep")
    folders = [folder.resolve() for folder in (shards, out) if folder]
    if scores and (scores.is_dir() or any(map(scores.resolve().is_relative_to, folders))):
        raise UsageError("--scores must name a file outside the shards' folders")
    with open_terminal("search") as terminal:
        from intone_jobs.evaluate.pool import Selection
        from intone_jobs.search.job import Search
        from intone_serve.rollout.references import resolve

        job = Search(resolve(model), Selection.of(shards, split), description)
        identity = job.check_out(out, overwrite, top, min_score) if out else ""
        for warning in job.warnings:
            terminal.warn(warning)
        with open_cluster(terminal, address):
            terminal.stage(f"Scoring {job.count} clips with {job.model.ref}")
            with terminal.counter(job.count, "clips") as advance:
                ranked = job.rank(workers, advance)
            if scores:
                write_file(scores, "".join(f"{json.dumps(h._asdict())}\n" for h in ranked).encode())
            kept = [hit for hit in ranked[:top] if min_score is None or hit.score >= min_score]
            if out:
                job.write(ranked, len(kept), out, identity)
                terminal.stage(f"Wrote {len(kept)} of {len(ranked)} clips to {out}")
        shown = kept if is_cut and (as_json or not out) else kept[:_SHOWN]
        if as_json:
            results = [hit._asdict() for hit in shown]
            terminal.result(json.dumps({"scored": len(ranked), "results": results}))
            return
        rows = ([f"{hit.score:.3f}", hit.id, hit.speaker, hit.text[:_TEXT_SHOWN]] for hit in shown)
        terminal.table(["score", "id", "speaker", "text"], rows)
