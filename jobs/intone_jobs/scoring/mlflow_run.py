"""An evaluation as an MLflow run."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from intone_platform.tracking import registry
from intone_platform.tracking.provenance import code_tags
from intone_platform.tracking.resolved_model import Model
from intone_platform.tracking.runs import Run, open_client

# Takes the metrics and the table of utterances, and returns the run's id.
Log = Callable[[Mapping[str, float], dict[str, list[Any]]], str]


@contextlib.contextmanager
def logged_run(
    name: str,
    params: Mapping[str, str],
    model: Model | None = None,
    not_measured: Mapping[str, str] = {},
) -> Iterator[Log]:
    tags = {f"intone.not_measured.{metric}": why for metric, why in not_measured.items()}
    run = Run.start(open_client(), name, params, tags | code_tags())

    def log(metrics: Mapping[str, float], table: dict[str, list[Any]]) -> str:
        run.log_metrics(metrics, 0)
        run.client.log_table(run.id, table, "utterances.json")
        if model:
            registry.note_evaluation(model, run)
        return run.id

    with run.running():
        yield log
