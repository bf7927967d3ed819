"""Where state lives, and the settings that must be made before Ray or MLflow is imported."""

import os
import secrets
import sys
from pathlib import Path

from intone_platform.errors import UsageError

NO_TELEMETRY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "ORT_DISABLE_TELEMETRY": "1",
}
# These turn off or slow Ray's background work for a dashboard, an autoscaler and spot instances,
# which an embedded cluster lacks. On two cores, that work stalls both of a worker's threads.
_EMBEDDED_RAY_SETTINGS = {
    "RAY_enable_metrics_collection": "0",
    "REPORTER_UPDATE_INTERVAL_MS": "600000",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_raylet_report_resources_period_milliseconds": "500",
    "RAY_get_check_signal_interval_milliseconds": "1000",
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
    "RAY_TRAIN_METRICS_ENABLED": "0",
    # The log monitor would list its folder ten times a second.
    "RAY_LOG_MONITOR_MANY_FILES_THRESHOLD": "0",
    "LOG_NAME_UPDATE_INTERVAL_S": "2",
}
_LOOPBACK_INTERFACE = "lo0" if sys.platform == "darwin" else "lo"


def home() -> Path:
    path = Path(os.environ.get("INTONE_HOME") or "~/.intone").expanduser().resolve()
    if {"?", "%", "#"} & set(str(path)):
        # MLflow puts the path in a URL, and its parts disagree on how that is escaped.
        raise UsageError(f"INTONE_HOME cannot contain '?', '%' or '#': {path}")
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
    # Otherwise a late call into Ray would start a new cluster, with none of these settings.
    os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"
    address = address or os.environ.get("RAY_ADDRESS")
    if address and address != "local":
        return address
    for name, value in _EMBEDDED_RAY_SETTINGS.items():
        os.environ.setdefault(name, value)
    os.environ.update(
        # Despite its name, this makes Ray bind loopback on Linux too.
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        GLOO_SOCKET_IFNAME=_LOOPBACK_INTERFACE,
        NCCL_SOCKET_IFNAME=_LOOPBACK_INTERFACE,
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
    )
    return None
