"""MLflow: where it is, and what a run records."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag

from intone_platform.environment import home
from intone_platform.errors import UsageError
from intone_platform.mlflow_internals import limit_database_attempts
from intone_platform.redaction import redact
from intone_platform.storage.paths import is_remote, storage_root

NAME_TAG, JOB_TAG = "intone.name", "intone.job"


def tracking_uri() -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{home() / 'mlflow.db'}"
    if is_server(uri) and "@" in (parts := urlsplit(uri)).netloc:
        # MLflow and its HTTP client would quote the whole address in their warnings.
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(parts.username or "")
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(parts.password or "")
        uri = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        os.environ["MLFLOW_TRACKING_URI"] = uri
    return uri


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://", "databricks"))


def open_client() -> MlflowClient:
    uri = tracking_uri()
    # MLflow's own retries take minutes to give up on a wrong address.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    if not is_server(uri):
        limit_database_attempts()
    try:
        # The first client creates the tables, and two at once would corrupt them.
        with FileLock(home() / "mlflow.lock"):
            client = MlflowClient(uri, os.environ.get("MLFLOW_REGISTRY_URI") or uri)
            client.search_registered_models(max_results=1)
    except ImportError as error:
        raise UsageError(f"{error}; for PostgreSQL, install intone[postgres]") from None
    # Each kind of store has errors of its own.
    except Exception as error:
        cause = redact(str(error))
        raise UsageError(f"cannot use MLflow; check MLFLOW_TRACKING_URI: {cause}") from None
    return client


def artifact_root() -> str:
    folder = storage_root() / "artifacts"
    return str(folder) if is_remote(folder) else folder.as_uri()


def experiment_name() -> str:
    return os.environ.get("MLFLOW_EXPERIMENT_NAME") or "intone"


def _experiment_id(client: MlflowClient) -> str:
    name = experiment_name()
    with FileLock(home() / "mlflow.lock"):
        if experiment := client.get_experiment_by_name(name):
            if experiment.lifecycle_stage != "active":
                raise UsageError(f"the MLflow experiment {name!r} is deleted; restore it first")
            return experiment.experiment_id
        # A database has no artifact store, and MLflow's default is the current folder.
        location = None if is_server(client.tracking_uri) else artifact_root()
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
        (started := cls(client, run.info.run_id)).log_params(params)
        return started

    @classmethod
    def latest(cls, client: MlflowClient, name: str, job: str | None = None) -> "Run | None":
        """The newest run that trains `name`. Neither it nor `job` may hold a quote."""
        runs = client.search_runs(
            [_experiment_id(client)],
            f"tags.`{NAME_TAG}` = '{name}'" + f" AND tags.`{JOB_TAG}` = '{job}'" * bool(job),
            max_results=1,
            order_by=["attributes.start_time DESC"],
        )
        return cls(client, runs[0].info.run_id) if runs else None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Mark the run RUNNING, and then FINISHED, FAILED or KILLED, by how the block ends."""
        try:
            self.client.update_run(self.id, status="RUNNING")
            yield
        except BaseException as error:
            # An outage must not hide why the run ended.
            with contextlib.suppress(Exception):
                status = "KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED"
                self.client.set_terminated(self.id, status)
            raise
        self.client.set_terminated(self.id, "FINISHED")

    def log_params(self, params: Mapping[str, str]) -> None:
        self.client.log_batch(self.id, params=[Param(k, redact(v)) for k, v in params.items()])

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

    def read_file(self, name: str) -> bytes | None:
        """One that `log_files` wrote without a folder, or None if there is none."""
        if all(file.path != name for file in self.client.list_artifacts(self.id)):
            return None
        with tempfile.TemporaryDirectory() as local:
            return Path(self.client.download_artifacts(self.id, name, local)).read_bytes()
