"""The id under which a job is submitted, and by which a rerun finds its run."""

import re

from intone_platform.errors import UsageError


def check_job_id(job_id: str, in_url: bool = False) -> str:
    """Returns `job_id`. With `in_url`, as for Ray's Jobs API, it cannot start with '.' or '-'."""
    if not re.fullmatch(r"[\w.-]{1,128}", job_id, re.ASCII) or (in_url and job_id[0] in ".-"):
        raise UsageError("a job's id has up to 128 letters, digits, '.', '_' and '-'")
    return job_id
