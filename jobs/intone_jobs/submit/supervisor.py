"""The entry point of a submitted job on the cluster, which reruns a driver that was killed."""

import signal
import subprocess
import sys
from collections.abc import Callable, Sequence

_MAX_RERUNS = 3


def run_supervised(arguments: Sequence[str], warn: Callable[[str], None]) -> int:
    """Run `intone ARGUMENTS`, and return its exit status. A rerun resumes the job's work."""
    stop_requests, reruns = [], 0
    # Ray signals the command too, which must have time to save its work.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop_requests.append(True))
    while True:
        status = subprocess.run([sys.executable, sys.argv[0], *arguments], check=False).returncode
        if status >= 0 or stop_requests or reruns == _MAX_RERUNS:
            return status if status >= 0 else 128 - status
        warn(f"the job's driver was killed by signal {-status}; rerunning it")
        reruns += 1
