"""`intone train`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import Terminal, open_cluster, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_platform.training.run import Trained, Training


def train(
    recipe: Annotated[str, typer.Argument(help="A recipe's name (oscilla-small) or YAML file.")],
    data: Annotated[Path, typer.Option(help="Shards from `intone prepare`.")],
    name: Annotated[str, typer.Option(help="The name to register the model under.")],
    workers: Annotated[int, typer.Option(min=1, help="Processes, with one GPU each if any.")] = 1,
    init: Annotated[str | None, typer.Option(help=f"Start from {options.REF_HELP}")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint of NAME's newest run.")
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", help="Change a setting, as in engine.zero_stage=2. Repeatable."),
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
        from intone_jobs.training import plan_job
        from intone_platform.training.run import Training

        training = Training(
            plan_job(recipe, data, workers, overrides or (), steps), name, init, resume
        )
        with open_cluster(terminal, address):
            trained = run_training(terminal, training)
        terminal.result(json.dumps(asdict(trained)) if as_json else f"{name}/{trained.version}")


def run_training(terminal: Terminal, training: "Training") -> "Trained":
    from intone_jobs.pyfunc.save import save_pyfunc

    workers = training.job.workers
    verb = "Resuming" if training.previous else "Training"
    terminal.stage(f"{verb} {training.name} on {workers} DeepSpeed worker{'s' * (workers > 1)}")
    with terminal.bar("starting") as update:
        trained = training.run(
            save_pyfunc,
            lambda p: update(p.fraction, f"{p.stage}: step {p.step}, loss {p.loss:.3f}"),
        )
    terminal.stage(f"Registered {trained.name}/{trained.version} from MLflow run {trained.run_id}")
    return trained
