"""`intone train`."""

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.doctor import examine
from intone_jobs.cli.speech_report import print_comparison
from intone_jobs.cli.terminal import Terminal, open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.cli.train_evaluation import Afterwards
    from intone_jobs.train.sweep import Sweep
    from intone_platform.data.shards import Split
    from intone_platform.training.run import Trained, Training


def train(
    recipe: Annotated[
        str, typer.Argument(help="A recipe's name, such as oscilla-small, or a YAML file.")
    ],
    data: options.Data,
    name: Annotated[str, typer.Option(help="The name to register the model under.")],
    workers: Annotated[int, typer.Option(min=1, help="Processes, with one GPU each if any.")] = 1,
    init: Annotated[
        list[str] | None,
        typer.Option(help=f"Start from {options.REF_HELP} Repeat it to add pretrained parts."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint of NAME's newest run.")
    ] = False,
    min_workers: Annotated[
        int | None, typer.Option(min=1, help="Be elastic: train on as few, and grow to --workers.")
    ] = None,
    max_restarts: Annotated[
        int, typer.Option(min=0, max=1000, help="After lost workers, with no checkpoint between.")
    ] = 5,
    job_id: Annotated[
        str | None,
        typer.Option(envvar="INTONE_JOB_ID", help="A retry with the same id goes on with its run."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only check the job, and estimate its memory.")
    ] = False,
    overrides: options.Overrides = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(help="Compare variants: KEY=A,B,C, or the name of a sweep in the recipe."),
    ] = None,
    evaluate: Annotated[
        Literal["train", "validation", "test", "all"] | None,
        typer.Option(help="Then score each voice, vocoder or encoder on this split."),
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
        from intone_jobs.train.planning import Request, plan_training

        request = Request(recipe, data, name, workers, overrides or (), steps, init or (), resume)
        request = replace(request, least_workers=min_workers, restarts=max_restarts, job_id=job_id)
        from intone_jobs.cli.train_evaluation import Afterwards
        from intone_jobs.train.sweep import Sweep

        scoring = Afterwards(terminal, data, workers, whisper, speaker_model, scorers or ())
        if dry_run:
            planned = Sweep(request, sweep) if sweep else None
            if evaluate:
                tasks = planned.tasks if planned else {plan_training(request).job.recipe.task}
                scoring.on(evaluate, tasks)
            examine(terminal, address, data, planned.requests if planned else [request], as_json)
            return
        if sweep:
            _run_sweep(terminal, Sweep(request, sweep), scoring, evaluate, address, as_json)
            return
        training = plan_training(request)
        score = scoring.on(evaluate, {training.job.recipe.task})
        with open_cluster(terminal, address):
            trained = run_training(terminal, training)
            found = {"evaluation": score(trained)} if score else {}
        if as_json:
            terminal.result(json.dumps(asdict(trained) | found))
        elif found:
            print_comparison(terminal, {f"{name}/{trained.version}": found["evaluation"]})
        else:
            terminal.result(f"{name}/{trained.version}")


def _run_sweep(
    terminal: Terminal,
    sweep: "Sweep",
    scoring: "Afterwards",
    split: "Split | Literal['all'] | None",
    address: str | None,
    as_json: bool,
) -> None:
    from intone_jobs.train.sweep import as_rows

    score = scoring.on(split or sweep.variants.evaluate, sweep.tasks)
    with open_cluster(terminal, address):
        outcomes = sweep.run(lambda training: run_training(terminal, training), score)
    refs = [f"{o.trained.name}/{o.trained.version}" for o in outcomes]
    if as_json:
        terminal.result(json.dumps(as_rows(outcomes)))
    elif score:
        results = {ref: o.evaluation or {} for ref, o in zip(refs, outcomes, strict=True)}
        print_comparison(terminal, results, sweep.variants.metrics)
    else:
        keys = dict.fromkeys(key for o in outcomes for key in o.settings)
        rows = [[key, *(o.settings.get(key, "") for o in outcomes)] for key in keys]
        for name in dict.fromkeys(name for o in outcomes for name in o.metrics):
            values = (f"{o.metrics[name]:.4f}" if name in o.metrics else "" for o in outcomes)
            rows.append([f"validation/{name}", *values])
        terminal.table(["", *refs], rows)


def run_training(terminal: Terminal, training: "Training") -> "Trained":
    from intone_jobs.pyfunc.save import save_pyfunc

    workers = training.job.workers
    verb = "Resuming" if training.previous else "Training"
    terminal.stage(f"{verb} {training.name} on {workers} DeepSpeed worker{'s' * (workers > 1)}")
    if training.inherited and training.new_parts and not training.previous:
        parents = " and ".join(parent.ref for parent in training.parents)
        terminal.note(f"From {parents}; these parts are new: {', '.join(training.new_parts)}")
    if training.job.quality_column == "energy":
        terminal.note(
            "The shards have no column mos, so quality is each row's level above its noise"
        )
    with terminal.bar("starting") as update:
        trained = training.run(
            save_pyfunc,
            lambda p: update(p.fraction, f"{p.stage}: step {p.step}, loss {p.loss:.3f}"),
        )
    terminal.stage(f"Registered {trained.name}/{trained.version} from MLflow run {trained.run_id}")
    return trained
