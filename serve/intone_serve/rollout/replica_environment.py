"""What replicas need from the deploying process, to find the models that it finds."""

import os

from intone_platform.environment import home
from intone_platform.redaction import is_secret
from intone_platform.storage.driver_files import worker_environment


def registry_environment() -> dict[str, str]:
    """For a replica's `runtime_env`, which Ray logs and shows."""
    is_local = os.environ.get("MLFLOW_TRACKING_URI", "sqlite:").startswith("sqlite:")
    settings = {name: value for name, value in _mlflow().items() if not is_secret(name, value)}
    # Other nodes cannot open a database file, and so take its models from the driver.
    return (
        settings | worker_environment(is_local) | ({"INTONE_HOME": str(home())} if is_local else {})
    )


def registry_secrets() -> dict[str, str]:
    """Sent within the deployment's pickled class, which Ray does not log."""
    return {name: value for name, value in _mlflow().items() if is_secret(name, value)}


def _mlflow() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.startswith("MLFLOW_")}
