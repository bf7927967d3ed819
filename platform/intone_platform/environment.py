"""Where state lives, and the settings that must be made before Ray or MLflow is imported."""

import os
import secrets
import sys
from pathlib import Path

from intone_platform.errors import UsageError

NO_TELEMETRY = {"RAY_USAGE_STATS_ENABLED": "0", "MLFLOW_DISABLE_TELEMETRY": "true"}
_LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"


def home() -> Path:
    path = Path(os.environ.get("INTONE_HOME") or "~/.intone").expanduser().resolve()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot use {path} as INTONE_HOME: {error.strerror}") from None
    return path


def disable_telemetry() -> None:
    os.environ.update(NO_TELEMETRY)


def configure(address: str | None = None) -> str | None:
    """Set up this process for the cluster at `address` or RAY_ADDRESS, or for an embedded one.

    Returns the address, or None for an embedded cluster.
    """
    disable_telemetry()
    address = address or os.environ.get("RAY_ADDRESS")
    if address and address != "local":
        return address
    os.environ.update(
        # Despite its name, this makes Ray bind loopback on Linux too.
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        GLOO_SOCKET_IFNAME=_LOOPBACK,
        NCCL_SOCKET_IFNAME=_LOOPBACK,
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
    )
    return None
