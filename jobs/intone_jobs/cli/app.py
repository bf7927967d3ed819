"""The `intone` command: its subcommands, signal handling and exit statuses."""

import os
import signal
import sys
from importlib import metadata
from typing import Annotated

import typer

from intone_jobs.cli import (
    annotate,
    calibrate,
    caption,
    doctor,
    evaluate,
    export,
    listen,
    markup,
    models,
    prepare,
    pronounce,
    quickstart,
    runs,
    say,
    search,
    serve,
    submit,
    synthesise,
    train,
    ui,
)
from intone_jobs.cli.terminal import print_problem
from intone_models.errors import InputError
from intone_platform.environment import disable_telemetry
from intone_platform.errors import JobError, UsageError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    say.say,
    synthesise.synthesise,
    pronounce.pronounce,
    markup.markup,
    quickstart.quickstart,
    prepare.prepare,
    annotate.annotate,
    caption.caption,
    caption.judge,
    train.train,
    evaluate.evaluate,
    listen.listen,
    search.search,
    calibrate.calibrate,
    export.export,
    serve.serve,
    ui.ui,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(models.app, name="models")
app.add_typer(runs.app, name="runs")
_FORWARD_OPTIONS = {"ignore_unknown_options": True}
app.command(context_settings=_FORWARD_OPTIONS)(submit.submit)
app.command(context_settings=_FORWARD_OPTIONS, hidden=True)(submit.supervise)


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(f"intone {metadata.version('intone')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Train, track and serve expressive speech. Start with `intone say Hello -o hello.wav`."""


def main() -> None:
    disable_telemetry()
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    try:
        app()
    except (UsageError, InputError, JobError, OSError) as error:
        print_problem("error", "\n".join([str(error), *getattr(error, "__notes__", ())]))
        sys.exit(1 if isinstance(error, JobError) else 2)
