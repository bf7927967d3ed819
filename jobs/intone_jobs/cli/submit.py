"""`intone submit`, and the supervisor that runs its job on the cluster."""

import json
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from intone_jobs.cli.terminal import Terminal, open_terminal, print_problem
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from ray.job_submission import JobDetails

    from intone_jobs.submit.jobs_api import Jobs

_POLL_SECONDS, _RERUNS = 2, 3


def submit(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="COMMAND...",
            help="Such as `train oscilla-small --data s3://…`; or `list`, `status ID`, `logs ID` "
            "or `stop ID`.",
        ),
    ],
    address: Annotated[
        str | None,
        typer.Option(help="The dashboard's URL. Default: RAY_API_SERVER_ADDRESS, else port 8265."),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", "--follow", help="Show the log, and end as the job does.")
    ] = False,
    job_id: Annotated[str | None, typer.Option("--id", help="Default: a new one.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--env", help="NAME=VALUE, not a secret. Repeatable.")
    ] = None,
    working_dir: Annotated[
        Path | None, typer.Option(help="A folder to send along, in which the job starts.")
    ] = None,
) -> None:
    """Run a command on a Ray cluster, where it outlives this one."""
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
        jobs, given = Jobs(address), dict(setting.split("=", 1) for setting in settings or ())
        job_id = jobs.submit(arguments, job_id, given, working_dir)
        terminal.result(job_id)
        terminal.note(f"It runs without this command. See `intone submit logs {job_id} --follow`")
        if wait:
            _follow(terminal, jobs, job_id)


def _manage(
    terminal: Terminal, jobs: "Jobs", verb: str, ids: list[str], wait: bool, as_json: bool
) -> None:
    if verb == "logs":
        _follow(terminal, jobs, ids[0]) if wait else terminal.result(jobs.logs(ids[0]).rstrip())
        return
    if verb == "stop":
        jobs.stop(ids[0])
    while (verb == "stop" or (wait and ids)) and not jobs.find(ids[0]).status.is_terminal():
        time.sleep(_POLL_SECONDS)
    found = [_described(job) for job in ([jobs.find(ids[0])] if ids else jobs.all())]
    if as_json:
        terminal.result(json.dumps(found[0] if ids else found))
        return
    header = ["id", "status", "started", "exit_status", "command"]
    terminal.table(header, (["" if j[k] is None else str(j[k]) for k in header] for j in found))


def _described(job: "JobDetails") -> dict[str, Any]:
    started = datetime.fromtimestamp((job.start_time or 0) // 1000).astimezone()
    return {
        "id": job.submission_id,
        "status": job.status.value,
        "started": started.isoformat(),
        "exit_status": job.driver_exit_code,
        "command": (job.metadata or {}).get("intone.command", job.entrypoint),
    }


def _follow(terminal: Terminal, jobs: "Jobs", job_id: str) -> None:
    shown = 0
    while True:
        job, lines = jobs.find(job_id), jobs.logs(job_id).splitlines(keepends=True)
        for line in lines[shown:]:
            if line.endswith("\n") or job.status.is_terminal():
                terminal.result(line.rstrip("\n"))
                shown += 1
        if job.status.is_terminal():
            break
        time.sleep(_POLL_SECONDS)
    terminal.stage(f"{job_id}: {job.status.value.lower()}")
    if job.status.value != "SUCCEEDED":
        if not job.driver_exit_code and job.message:
            terminal.note(job.message)
        raise typer.Exit(2 if job.driver_exit_code == 2 else 1)


def supervise(arguments: list[str]) -> None:
    """Run a command, and run it again if it is killed. Each job goes on from where it was."""
    stops = []
    # Ray signals the command too, which must have time to save its work.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stops.append(True))
    for reruns in range(_RERUNS + 1):
        status = subprocess.run([sys.executable, sys.argv[0], *arguments], check=False).returncode
        if status >= 0 or stops or reruns == _RERUNS:
            raise typer.Exit(status if status >= 0 else 128 - status)
        print_problem("warning", f"the job's driver was killed by signal {-status}; rerunning it")
