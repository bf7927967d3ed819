"""Describe a submitted job, wait for it, and follow its log."""

import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from ray.job_submission import JobDetails

from intone_jobs.progress import Reporter
from intone_jobs.submit.jobs_api import Jobs

_POLL_SECONDS = 2


def job_summary(job: JobDetails) -> dict[str, Any]:
    started = datetime.fromtimestamp((job.start_time or 0) // 1000).astimezone()
    return {
        "id": job.submission_id,
        "status": job.status.value,
        "started": started.isoformat(),
        "exit_status": job.driver_exit_code,
        "command": (job.metadata or {}).get("intone.command", job.entrypoint),
    }


def wait_for_end(jobs: Jobs, job_id: str) -> None:
    while not jobs.find(job_id).status.is_terminal():
        time.sleep(_POLL_SECONDS)


def follow_log(reporter: Reporter, jobs: Jobs, job_id: str, show: Callable[[str], None]) -> int:
    """Pass each line to `show` until the job ends. Returns the status to exit with."""
    shown = 0
    while True:
        job, lines = jobs.find(job_id), jobs.logs(job_id).splitlines(keepends=True)
        for line in lines[shown:]:
            if line.endswith("\n") or job.status.is_terminal():
                show(line.rstrip("\n"))
                shown += 1
        if job.status.is_terminal():
            break
        time.sleep(_POLL_SECONDS)
    reporter.stage(f"{job_id}: {job.status.value.lower()}")
    if job.status.value == "SUCCEEDED":
        return 0
    if not job.driver_exit_code and job.message:
        reporter.note(job.message)
    return 2 if job.driver_exit_code == 2 else 1
