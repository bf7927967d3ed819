"""Run MLflow's server over a tracking database, on loopback."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable

from intone_jobs.progress import Reporter
from intone_platform.errors import JobError
from intone_platform.ports import HOST, check_port, local_opener
from intone_platform.tracking.runs import artifact_root, is_server, open_client, tracking_uri


def run_ui(reporter: Reporter, port: int, on_ready: Callable[[str], None]) -> None:
    """Runs until interrupted. A tracking server has its own UI, so only its URL is given."""
    if is_server(tracking_uri()):
        on_ready(tracking_uri())
        return
    check_port(port)
    reporter.stage("Starting MLflow's UI")
    open_client()
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    # In the environment, a database's password does not show in the list of processes.
    settings = {
        "MLFLOW_BACKEND_STORE_URI": tracking_uri(),
        "MLFLOW_ARTIFACTS_DESTINATION": artifact_root(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    server = subprocess.Popen(
        [*command, "--workers", "1"], env=os.environ | settings, cwd=reporter.logs, process_group=0
    )
    try:
        url = f"http://{HOST}:{port}"
        while server.poll() is None and not _is_healthy(url):
            time.sleep(0.5)
        if server.poll() is None:
            reporter.stage("Ready. Press Ctrl-C to stop.")
            on_ready(url)
        raise JobError(f"MLflow's server stopped with status {server.wait()}")
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def _is_healthy(url: str) -> bool:
    try:
        with local_opener().open(f"{url}/health", timeout=5):
            return True
    except OSError:
        return False
