"""`intone submit`, and the hidden `intone supervise` that runs its job on the cluster."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli.terminal import Terminal, open_terminal, print_warning
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.submit.jobs_api import Jobs


def submit(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="COMMAND...",
            help="The command to run, such as `train oscilla-small --data s3://…`. To manage "
            "submitted jobs, give `list`, `status ID`, `logs ID` or `stop ID`.",
        ),
    ],
    address: Annotated[
        str | None,
        typer.Option(
            help="The URL of Ray's dashboard. Default: RAY_API_SERVER_ADDRESS, or else port "
            "8265 on this machine."
        ),
    ] = None,
    wait: Annotated[
        bool,
        typer.Option(
            "--wait", "--follow", help="Show the job's log until it ends, and fail if it fails."
        ),
    ] = False,
    job_id: Annotated[
        str | None, typer.Option("--id", help="The id to give the job. Default: a new one.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--env",
            help="Set an environment variable for the job, as NAME=VALUE. Secrets "
            "are refused. May be repeated.",
        ),
    ] = None,
    working_dir: Annotated[
        Path | None,
        typer.Option(help="A folder to upload, which becomes the job's working directory."),
    ] = None,
) -> None:
    """Run a command as a job on a Ray cluster, where it continues after this command ends."""
    with open_terminal("submit") as terminal:
        from intone_jobs.submit.jobs_api import Jobs, check_command

        verb, rest = arguments[0], [word for word in arguments[1:] if word != "--json"]
        if verb in ("list", "status", "logs", "stop"):
            if len(rest) != (verb != "list"):
                raise UsageError(
                    f"`submit {verb}` takes {'no' if verb == 'list' else 'one'} job id"
                )
            _manage(terminal, Jobs(address), verb, rest, wait, "--json" in arguments)
            return
        check_command(arguments, working_dir)
        if not all(setting.find("=") > 0 for setting in settings or ()):
            raise UsageError("--env takes NAME=VALUE")
        jobs, variables = Jobs(address), dict(setting.split("=", 1) for setting in settings or ())
        job_id = jobs.submit(arguments, job_id, variables, working_dir)
        terminal.result(job_id)
        terminal.note(f"It runs without this command. See `intone submit logs {job_id} --follow`")
        if wait:
            _follow(terminal, jobs, job_id)


def _manage(
    terminal: Terminal, jobs: "Jobs", verb: str, ids: list[str], wait: bool, as_json: bool
) -> None:
    from intone_jobs.submit.monitoring import job_summary, wait_for_end

    if verb == "logs":
        if wait:
            _follow(terminal, jobs, ids[0])
        else:
            terminal.result(jobs.logs(ids[0]).rstrip())
        return
    if verb == "stop":
        jobs.stop(ids[0])
    if verb == "stop" or (wait and ids):
        wait_for_end(jobs, ids[0])
    summaries = [job_summary(job) for job in ([jobs.find(ids[0])] if ids else jobs.all())]
    if as_json:
        terminal.result(json.dumps(summaries[0] if ids else summaries))
        return
    header = ["id", "status", "started", "exit_status", "command"]
    rows = (["" if job[key] is None else str(job[key]) for key in header] for job in summaries)
    terminal.table(header, rows)


def _follow(terminal: Terminal, jobs: "Jobs", job_id: str) -> None:
    from intone_jobs.submit.monitoring import follow_log

    if status := follow_log(terminal, jobs, job_id, terminal.result):
        raise typer.Exit(status)


def supervise(
    arguments: Annotated[list[str], typer.Argument(help="The command to run, with its arguments.")],
) -> None:
    """Run a command, and run it again if it is killed. Each job resumes from where it was."""
    from intone_jobs.submit.supervisor import run_supervised

    raise typer.Exit(run_supervised(arguments, print_warning))
