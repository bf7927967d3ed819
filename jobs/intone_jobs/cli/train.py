"""`intone train`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import Terminal, open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.training import Request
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
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", help="Change a setting, as in engine.zero_stage=2. Repeatable."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(help="Train and compare variants, as in model.activation=snake,relu."),
    ] = None,
    steps: options.Steps = None,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Train a recipe on shards, and register the model."""
    address = configure(address)
    with open_terminal("train") as terminal:
        terminal.stage("Checking the recipe and the data")
        if not data.is_dir():
            raise UsageError(f"the folder {data} does not exist; make it with `intone prepare`")
        from intone_jobs.training import Request, plan_training

        request = Request(recipe, data, name, workers, overrides or (), steps, init or (), resume)
        if sweep:
            _run_sweep(terminal, request, sweep, address, as_json)
            return
        training = plan_training(request)
        with open_cluster(terminal, address):
            trained = run_training(terminal, training)
        terminal.result(json.dumps(asdict(trained)) if as_json else f"{name}/{trained.version}")


def _run_sweep(
    terminal: Terminal, request: "Request", axes: list[str], address: str | None, as_json: bool
) -> None:
    from intone_jobs.sweep import Sweep, as_rows

    sweep = Sweep(request, axes)
    with open_cluster(terminal, address):
        outcomes = sweep.run(lambda training: run_training(terminal, training))
    if as_json:
        terminal.result(json.dumps(as_rows(outcomes)))
        return
    rows = [[key, *(o.settings[key] for o in outcomes)] for key in sweep.axes]
    for name in dict.fromkeys(name for o in outcomes for name in o.metrics):
        values = (f"{o.metrics[name]:.4f}" if name in o.metrics else "" for o in outcomes)
        rows.append([f"validation/{name}", *values])
    terminal.table(["", *(f"{o.trained.name}/{o.trained.version}" for o in outcomes)], rows)


def run_training(terminal: Terminal, training: "Training") -> "Trained":
    from intone_jobs.pyfunc.save import save_pyfunc

    workers = training.job.workers
    verb = "Resuming" if training.previous else "Training"
    terminal.stage(f"{verb} {training.name} on {workers} DeepSpeed worker{'s' * (workers > 1)}")
    if training.parents and training.new_parts and not training.previous:
        parents = " and ".join(parent.ref for parent in training.parents)
        terminal.note(f"From {parents}; these parts are new: {', '.join(training.new_parts)}")
    with terminal.bar("starting") as update:
        trained = training.run(
            save_pyfunc,
            lambda p: update(p.fraction, f"{p.stage}: step {p.step}, loss {p.loss:.3f}"),
        )
    terminal.stage(f"Registered {trained.name}/{trained.version} from MLflow run {trained.run_id}")
    return trained
