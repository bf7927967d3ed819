"""`intone ui`."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import urllib.request
import webbrowser
from typing import Annotated

import typer

from intone_jobs.cli.terminal import open_terminal
from intone_platform.errors import JobError
from intone_platform.ports import HOST, check_port, local_opener


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open MLflow's UI on your runs and models."""
    with open_terminal("ui") as terminal:
        from intone_platform.tracking.runs import (
            artifact_root,
            is_server,
            open_client,
            tracking_uri,
        )

        def show(url: str) -> None:
            terminal.result(url)
            # Without a display, Python would start a text browser that nobody can see.
            if browser and (
                sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & {*os.environ}
            ):
                webbrowser.open(url)

        if is_server(tracking_uri()):
            show(tracking_uri())
            return
        check_port(port)
        terminal.stage("Starting MLflow's UI")
        open_client()
        command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
        # In the environment, a database's password does not show in the list of processes.
        settings = {
            "MLFLOW_BACKEND_STORE_URI": tracking_uri(),
            "MLFLOW_ARTIFACTS_DESTINATION": artifact_root(),
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        }
        server = subprocess.Popen(
            [*command, "--workers", "1"],
            env=os.environ | settings,
            cwd=terminal.logs,
            process_group=0,
        )
        try:
            url = f"http://{HOST}:{port}"
            while server.poll() is None and not _answers(local_opener(), f"{url}/health"):
                time.sleep(0.5)
            if server.poll() is None:
                terminal.stage("Ready. Press Ctrl-C to stop.")
                show(url)
            raise JobError(f"MLflow's server stopped with status {server.wait()}")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _answers(opener: urllib.request.OpenerDirector, url: str) -> bool:
    try:
        with opener.open(url, timeout=5):
            return True
    except OSError:
        return False
