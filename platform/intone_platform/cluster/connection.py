"""Connect to a Ray cluster, or start a private one and stop it afterwards."""

import contextlib
import os
import shutil
import signal
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil
import ray

from intone_platform import ray_internals
from intone_platform.environment import NO_TELEMETRY
from intone_platform.errors import UsageError

# Ray's sockets lie some 70 characters below its folder, and their paths are limited to 107.
_LONGEST_TEMP_ROOT = 14
_is_embedded = _has_dashboard = False


@contextlib.contextmanager
def connect(address: str | None, logs: Path | None = None) -> Iterator[None]:
    """Use Ray within the block. `address` comes from `environment.configure`.

    An embedded cluster's own logs are moved to `logs` when it stops.
    """
    global _is_embedded, _has_dashboard
    _is_embedded, on_terminate = not address, signal.getsignal(signal.SIGTERM)
    with _attached(address) if address else _embedded(logs) as connection:
        _has_dashboard = bool(connection.dashboard_url)
        if callable(on_terminate):
            # Ray has put its own handler in place of the program's.
            signal.signal(signal.SIGTERM, on_terminate)
        context = ray.data.DataContext.get_current()
        context.enable_progress_bars = False
        yield


def is_embedded() -> bool:
    return _is_embedded


def has_dashboard() -> bool:
    return _has_dashboard


@contextlib.contextmanager
def _attached(address: str) -> Iterator[Any]:
    if "://" in address:
        raise UsageError(
            f"give the Ray head as HOST:PORT or 'auto', not as the URL {address}. From another "
            "machine, send the job with `intone submit`"
        )
    try:
        if address != "auto":
            # Ray itself would retry a wrong address for many minutes.
            head = urlsplit(f"//{address}")
            if head.port is None:
                raise ValueError("it has no port")
            socket.create_connection((head.hostname, head.port), timeout=10).close()
        connection = ray.init(address=address, runtime_env={"env_vars": NO_TELEMETRY})
    except (OSError, ValueError, ray.exceptions.AuthenticationError) as error:
        raise UsageError(f"cannot connect to Ray at {address}: {error}") from None
    try:
        yield connection
    finally:
        ray.shutdown()


@contextlib.contextmanager
def _embedded(logs: Path | None) -> Iterator[Any]:
    if not ray_internals.binds_loopback_only() or os.environ.get("RAY_AUTH_MODE") != "token":
        raise RuntimeError("call environment.configure() before importing Ray")
    root = None if len(tempfile.gettempdir()) <= _LONGEST_TEMP_ROOT else "/tmp"
    folder = Path(tempfile.mkdtemp(prefix="intone-", dir=root))
    # Without this file in its home, Ray asks the cloud metadata addresses where it runs.
    (folder / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    real_home = str(Path.home())
    earlier_children = set(psutil.Process().children())
    daemons: set[psutil.Process] = set()
    try:
        os.environ["HOME"] = str(folder)
        try:
            with ray_internals.daemons_in_own_process_groups():
                connection = ray_internals.init_local(
                    folder, include_dashboard=False, runtime_env={"env_vars": {"HOME": real_home}}
                )
        finally:
            os.environ["HOME"] = real_home
            daemons = set(psutil.Process().children()) - earlier_children
        yield connection
    finally:
        _stop(daemons)
        if logs is not None and (folder / "session_latest/logs").is_dir():
            shutil.move((folder / "session_latest/logs").resolve(), logs)
        shutil.rmtree(folder, ignore_errors=True)


def _stop(daemons: set[psutil.Process]) -> None:
    """Shut Ray down, and kill whatever remains of these daemons and their descendants."""
    started = set(daemons)
    for daemon in daemons:
        with contextlib.suppress(psutil.NoSuchProcess):
            started.update(daemon.children(recursive=True))
    try:
        ray.shutdown()
    finally:
        for process in started:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(started, timeout=2)
