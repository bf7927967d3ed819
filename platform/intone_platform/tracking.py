"""MLflow: where it is, and what a run records."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from intone_platform.environment import home
from intone_platform.errors import UsageError

NAME_TAG = "intone.name"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{home() / 'mlflow.db'}"


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://", "databricks"))


def open_client() -> MlflowClient:
    uri = tracking_uri()
    # MLflow's own retries take minutes to give up on a wrong address.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    try:
        # The first client creates the tables, and two at once would corrupt them.
        with FileLock(home() / "mlflow.lock"):
            client = MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)
            client.search_registered_models(max_results=1)
    except MlflowException as error:
        raise UsageError(f"cannot use MLflow; check MLFLOW_TRACKING_URI: {error.message}") from None
    return client


def _experiment_id(client: MlflowClient) -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "intone"
    with FileLock(home() / "mlflow.lock"):
        if experiment := client.get_experiment_by_name(name):
            if experiment.lifecycle_stage != "active":
                raise UsageError(f"the MLflow experiment {name!r} is deleted; restore it first")
            return experiment.experiment_id
        # A database has no artifact store, and MLflow's default is the current folder.
        location = None if is_server(client.tracking_uri) else (home() / "artifacts").as_uri()
        return client.create_experiment(name, location)


@dataclass(frozen=True)
class Run:
    client: MlflowClient
    id: str

    @classmethod
    def start(
        cls,
        client: MlflowClient,
        name: str,
        params: Mapping[str, str],
        tags: Mapping[str, str] = {},
    ) -> "Run":
        run = client.create_run(
            _experiment_id(client), run_name=name, tags={NAME_TAG: name, **tags}
        )
        client.log_batch(run.info.run_id, params=[Param(*item) for item in params.items()])
        return cls(client, run.info.run_id)

    @classmethod
    def latest(cls, client: MlflowClient, name: str) -> "Run | None":
        """The newest run that trains `name`, which must have passed `registry.check_name`."""
        found = client.search_runs(
            [_experiment_id(client)],
            f"tags.`{NAME_TAG}` = '{name}'",
            max_results=1,
            order_by=["attributes.start_time DESC"],
        )
        return cls(client, found[0].info.run_id) if found else None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keep the run's status true, however the block ends."""
        status = "FAILED"
        try:
            self.client.update_run(self.id, status="RUNNING")
            yield
            status = "FINISHED"
        except KeyboardInterrupt:
            status = "KILLED"
            raise
        finally:
            self.client.set_terminated(self.id, status)

    def set_tags(self, tags: Mapping[str, str]) -> None:
        self.client.log_batch(self.id, tags=[RunTag(*item) for item in tags.items()])

    def log_metrics(self, metrics: Mapping[str, float], step: int) -> None:
        now = int(time.time() * 1000)
        self.client.log_batch(self.id, [Metric(k, v, now, step) for k, v in metrics.items()])

    def log_files(self, files: Mapping[str, bytes], folder: str | None = None) -> None:
        with tempfile.TemporaryDirectory() as local:
            for name, data in files.items():
                Path(local, name).write_bytes(data)
            self.client.log_artifacts(self.id, local, folder)
