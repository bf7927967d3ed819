"""`intone train`."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.doctor import report_findings
from intone_jobs.cli.metric_tables import print_comparison, print_estimates
from intone_jobs.cli.terminal import Terminal, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.train.sweep import Outcome


def train(
    recipe: Annotated[
        str,
        typer.Argument(help="The recipe to train: a name such as oscilla-small, or a YAML file."),
    ],
    data: options.Data,
    name: Annotated[str, typer.Option(help="The name to register the model under.")],
    workers: Annotated[
        int,
        typer.Option(
            min=1, help="The number of worker processes. Each takes a GPU if the cluster has any."
        ),
    ] = 1,
    init: Annotated[
        list[str] | None,
        typer.Option(
            help=f"The model to start from: {options.REF_FORMS}. Repeat it to add pretrained parts."
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume", help="Continue the newest run of this --name from its last checkpoint."
        ),
    ] = False,
    min_workers: Annotated[
        int | None,
        typer.Option(
            min=1, help="Train elastically: start on as few workers as this, and grow to --workers."
        ),
    ] = None,
    max_restarts: Annotated[
        int,
        typer.Option(
            min=0,
            max=1000,
            help="How many times in a row to replace lost workers, with no new checkpoint between.",
        ),
    ] = 5,
    job_id: Annotated[
        str | None,
        typer.Option(
            envvar="INTONE_JOB_ID",
            help="An id for this job. A retry with the same id continues its run.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Check the job and estimate its memory, without training."),
    ] = False,
    overrides: options.Overrides = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            help="Train and compare variants: KEY=A,B,C, which may be repeated, or the name of "
            "a sweep in the recipe."
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=16,
            help="Train each variant of the sweep with this many seeds, and give 95% intervals.",
        ),
    ] = None,
    evaluate: Annotated[
        Literal["train", "validation", "test", "all"] | None,
        typer.Option(help="After training, score each voice, vocoder or encoder on this split."),
    ] = None,
    evaluation_data: Annotated[
        Path | None,
        typer.Option(
            parser=options.path,
            help="Score on these shards, such as those of other speakers, in place of --data.",
        ),
    ] = None,
    whisper: options.Whisper = None,
    speaker_model: options.SpeakerModel = None,
    scorers: options.Scorers = None,
    steps: options.Steps = None,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Train a recipe on shards, and register the model."""
    address = configure(address)
    with open_terminal("train") as terminal:
        terminal.stage("Checking the recipe and the data")
        if not dry_run and not data.is_dir():
            raise UsageError(f"the folder {data} does not exist; make it with `intone prepare`")
        from intone_jobs.train.evaluation import EvaluationOptions
        from intone_jobs.train.planning import Request
        from intone_jobs.train.sweep import Sweep, as_rows
        from intone_jobs.train.workflow import check_training, train_model, train_sweep

        request = Request(recipe, data, name, workers, overrides or (), steps, init or (), resume)
        request = replace(request, min_workers=min_workers, restarts=max_restarts, job_id=job_id)
        evaluation = EvaluationOptions(
            evaluation_data or data, workers, evaluate, whisper, speaker_model, scorers or ()
        )
        planned = Sweep(request, sweep, seeds) if sweep else None
        if seeds and not planned:
            raise UsageError("--seeds is for a --sweep")
        if evaluation_data and not (evaluate or (planned and planned.variants.evaluate)):
            raise UsageError("--evaluation-data needs --evaluate")
        if dry_run:
            findings = check_training(terminal, request, planned, evaluation, address)
            report_findings(terminal, findings, as_json)
        elif planned:
            outcomes = train_sweep(terminal, planned, evaluation, address)
            if as_json:
                terminal.result(json.dumps(as_rows(outcomes)))
            elif planned.seeds > 1:
                print_estimates(terminal, planned.compare(outcomes))
            else:
                _print_sweep(terminal, outcomes, planned.variants.metrics)
        else:
            trained, metrics = train_model(terminal, request, evaluation, address)
            if as_json:
                scores = {} if metrics is None else {"evaluation": metrics}
                terminal.result(json.dumps(asdict(trained) | scores))
            elif metrics is not None:
                print_comparison(terminal, {f"{name}/{trained.version}": metrics})
            else:
                terminal.result(f"{name}/{trained.version}")


def _print_sweep(terminal: Terminal, outcomes: Sequence["Outcome"], metrics: Sequence[str]) -> None:
    """The variants' evaluations, or else their settings and validation losses."""
    refs = [f"{o.trained.name}/{o.trained.version}" for o in outcomes]
    if outcomes[0].evaluation is not None:
        results = {ref: o.evaluation or {} for ref, o in zip(refs, outcomes, strict=True)}
        print_comparison(terminal, results, metrics)
        return
    keys = dict.fromkeys(key for o in outcomes for key in o.settings)
    rows = [[key, *(o.settings.get(key, "") for o in outcomes)] for key in keys]
    for name in dict.fromkeys(name for o in outcomes for name in o.metrics):
        values = (f"{o.metrics[name]:.4f}" if name in o.metrics else "" for o in outcomes)
        rows.append([f"validation/{name}", *values])
    terminal.table(["", *refs], rows)
