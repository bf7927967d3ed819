"""`intone caption` and `intone judge`."""

import json
import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlsplit

import typer

from intone_jobs.cli import options
from intone_jobs.cli.prepare import as_json_object, describe
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.endpoints.http import Patience

_CAPTIONER = "Qwen/Qwen3-Omni-30B-A3B-Captioner"
_BY_RULE, _BY_MODEL = 24, 5
_VERIFIER_KEY = "INTONE_VERIFIER_KEY"
_ENDPOINT_HELP = "The /v1 URL of an OpenAI-compatible API that takes audio."
Concurrency = Annotated[int, typer.Option(min=1, max=4096, help="The most calls at once.")]
Timeout = Annotated[float, typer.Option(min=0.1, max=3600, help="Seconds for one call.")]
Retries = Annotated[int, typer.Option(min=0, max=100, help="For a call that fails or stalls.")]
Seed = Annotated[int, typer.Option(min=0, max=2**30, help="The first of the seeds.")]


def _patience(retries: int, timeout: float) -> "Patience":
    from intone_jobs.endpoints.http import Patience

    if math.isnan(timeout):
        raise UsageError("--timeout must be a number")
    return Patience(retries + 1, timeout, outlasts_silence=True)


def caption(
    shards: Annotated[
        Path, typer.Argument(help="Shards from `intone prepare`.", parser=options.path)
    ],
    out: Annotated[
        Path, typer.Option(help="The folder to write the captioned shards to.", parser=options.path)
    ],
    endpoint: Annotated[
        str | None, typer.Option(help=f"{_ENDPOINT_HELP} Default: write captions by rule.")
    ] = None,
    model: Annotated[str | None, typer.Option(help=f"Default: {_CAPTIONER}.")] = None,
    verifier: Annotated[
        str | None, typer.Option(help="A reasoning model that checks each caption.")
    ] = None,
    verifier_endpoint: Annotated[str | None, typer.Option(help="Default: --endpoint.")] = None,
    count: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=100,
            help=f"Captions to try for a clip. Default: {_BY_RULE} by rule, else {_BY_MODEL}.",
        ),
    ] = None,
    tags: Annotated[bool, typer.Option(help="Use the corpus's tags, such as emotions.")] = True,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the shards' own captions.")] = False,
    seed: Seed = 0,
    concurrency: Concurrency = 8,
    timeout: Timeout = 300,
    retries: Retries = 4,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Describe each clip's speaking style in words, to train a CLSP model."""
    address = configure(address)
    if not endpoint and (model or verifier or verifier_endpoint):
        raise UsageError("--model and --verifier need --endpoint")
    if verifier_endpoint and not verifier:
        raise UsageError("--verifier-endpoint needs --verifier, the name of its model")
    with open_terminal("caption") as terminal:
        from intone_jobs.caption.captioners import Settings
        from intone_jobs.caption.captioning import Captioning
        from intone_jobs.endpoints.chat import KEY_VARIABLE, Chat
        from intone_jobs.prepare.output import REJECTED

        patience, captioner, checker = _patience(retries, timeout), None, None
        if endpoint:
            captioner = Chat.at(endpoint, model or _CAPTIONER, patience)
        if endpoint and verifier:
            # One service's key must not go to another.
            url = verifier_endpoint or endpoint
            checker = Chat.at(url, verifier, patience, _VERIFIER_KEY)
            if not checker.key and urlsplit(url)[:2] == urlsplit(endpoint)[:2]:
                checker = Chat.at(url, verifier, patience, KEY_VARIABLE)
        count = count or (_BY_MODEL if endpoint else _BY_RULE)
        job = Captioning(shards, out, Settings(count, seed, tags, keep, captioner, checker))
        for warning in job.warnings():
            terminal.warn(warning)
        if report := job.existing(overwrite):
            terminal.stage("The shards are up to date")
        else:
            with open_cluster(terminal, address):
                source = f"with {captioner.model}" if captioner else "by rule, from measurements"
                terminal.stage(f"{'Resuming' if job.is_unfinished else 'Captioning'} {source}")
                with terminal.counter(job.shards.manifest.all_rows, "clips") as advance:
                    report = job.run(concurrency, advance)
        describe(terminal, report)
        with (out / REJECTED).open() as lines:
            rejected = Counter(json.loads(line)["check"] for line in lines)
        if rejected:
            counts = ", ".join(f"{number} for {check}" for check, number in rejected.most_common())
            terminal.note(f"Captions rejected: {counts}. See {out / REJECTED}")
        if job.is_unfinished:
            terminal.warn("some clips got no answer; the same command asks only for those again")
        result = as_json_object(report) | {"rejected": rejected, "complete": not job.is_unfinished}
        summary = f"Captioned {report.kept} utterances and skipped {len(report.skipped)}: {out}"
        terminal.result(json.dumps(result) if as_json else summary)


def judge(
    a: Annotated[Path, typer.Argument(help="Captioned shards.", parser=options.path)],
    b: Annotated[
        Path, typer.Argument(help="The same clips, with other captions.", parser=options.path)
    ],
    endpoint: Annotated[str, typer.Option(help=_ENDPOINT_HELP)],
    model: Annotated[str, typer.Option(help="The judge's name at that endpoint.")],
    kind: Annotated[Literal["fine", "global"], typer.Option(help="Of the captions.")] = "fine",
    runs: Annotated[int, typer.Option(min=1, max=100, help="Ratings of each clip.")] = 5,
    limit: Annotated[int, typer.Option(min=1, help="The most clips, drawn at random.")] = 1000,
    seed: Seed = 0,
    concurrency: Concurrency = 8,
    timeout: Timeout = 300,
    retries: Retries = 4,
    as_json: options.Json = False,
) -> None:
    """Have a model rate two sets of captions for correctness, coverage and naturalness."""
    configure()
    with open_terminal("judge") as terminal:
        from intone_jobs.caption.judging import Judging
        from intone_jobs.caption.prompts import QUALITIES
        from intone_jobs.endpoints.chat import Chat
        from intone_platform.data.shards import Shards

        chat = Chat.at(endpoint, model, _patience(retries, timeout))
        judging = Judging(Shards.open(a), Shards.open(b), chat, kind, runs, limit, seed)
        terminal.stage(f"Asking {model} about {len(judging.pairs)} clips, {runs} times each")
        with terminal.counter(len(judging.pairs), "clips") as advance:
            verdict = judging.run(concurrency, advance)
        if verdict.unjudged:
            name, reason = next(iter(verdict.unjudged.items()))
            terminal.warn(
                f"{len(verdict.unjudged)} clips were not judged, such as {name}: {reason}"
            )
        terminal.stage(f"Logged to MLflow run {verdict.run_id}")
        if as_json:
            terminal.result(json.dumps(verdict.metrics))
            return
        found, outcomes = verdict.metrics, ("a_better", "tied", "b_better")
        rows = (
            [name, *(f"{found[f'{side}_{name}']:.2f}" for side in "ab")]
            + [f"{found[f'{name}_{outcome}']:.0%}" for outcome in outcomes]
            for name in (*QUALITIES, "mean")
        )
        terminal.table(["", "A", "B", "A is better", "tied", "B is better"], rows)
