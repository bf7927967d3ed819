"""Find runs, and flatten them for tables."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Run as MlflowRun
from mlflow.exceptions import MlflowException

from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.runs import NAME_TAG, experiment_name, open_client

MAX_RUNS = 10_000
_PAGE = 1000


def find_runs(
    conditions: Sequence[str] = (),
    name: str | None = None,
    sort: str | None = None,
    limit: int = MAX_RUNS,
) -> list[MlflowRun]:
    """Newest first. `conditions` and `sort` are in MLflow's own search syntax."""
    client = open_client()
    if name is not None:
        registry.check_name(name)
        # Matches its training runs, and also `evaluate NAME`, `import NAME` and `NAME.sweep`.
        conditions = [*conditions, f"tags.`{NAME_TAG}` LIKE '%{name}%'"]
    if (experiment := client.get_experiment_by_name(experiment_name())) is None:
        return []
    runs, token = list[MlflowRun](), None
    try:
        while len(runs) < limit:
            page = client.search_runs(
                [experiment.experiment_id],
                " AND ".join(conditions),
                max_results=_PAGE if name else min(limit, _PAGE),
                order_by=[sort or "attributes.start_time DESC"],
                page_token=token,
            )
            runs += [run for run in page if name is None or _is_about(run, name)]
            if not (token := page.token):
                break
    except MlflowException as error:
        raise UsageError(f"MLflow cannot search the runs: {error.message}") from None
    return runs[:limit]


def _is_about(run: MlflowRun, name: str) -> bool:
    return run.data.tags[NAME_TAG].rpartition(" ")[2] in (name, f"{name}.sweep")


def find_run(ref_or_id: str) -> MlflowRun:
    """By a model's REF, or by a run's id or its first 8 digits or more."""
    client = open_client()
    if re.fullmatch(r"[0-9a-f]{8,32}", ref_or_id) and not registry.is_registered(ref_or_id):
        return _by_id(client, ref_or_id)
    if (version := registry.find_version(ref_or_id)) is None or not version.run_id:
        raise UsageError(f"{ref_or_id!r} is neither a run's id nor a model that a run registered")
    return client.get_run(version.run_id)


def _by_id(client: MlflowClient, prefix: str) -> MlflowRun:
    try:
        return client.get_run(prefix)
    except MlflowException:
        runs = find_runs([f"attributes.run_id LIKE '{prefix}%'"])
    if len(runs) != 1:
        raise UsageError(f"{len(runs) or 'no'} runs have an id that starts with {prefix}")
    return runs[0]


def summary(run: MlflowRun) -> dict[str, Any]:
    info = run.info
    return {
        "run_id": info.run_id,
        "name": info.run_name,
        "status": info.status,
        "started": datetime.fromtimestamp(info.start_time // 1000, UTC).isoformat(),
        "minutes": round((info.end_time - info.start_time) / 60_000, 2) if info.end_time else None,
        "step": max((metric.step for metric in run.data.to_proto().metrics), default=None),
    }


def values(run: MlflowRun) -> dict[str, Any]:
    """The run's metrics, parameters and tags, under the names that MLflow's filters take."""
    kinds = {kind: getattr(run.data, kind) for kind in ("metrics", "params", "tags")}
    return {
        f"{kind}.{key}": by_key[key] for kind, by_key in kinds.items() for key in sorted(by_key)
    }
