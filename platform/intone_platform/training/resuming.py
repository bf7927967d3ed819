"""What an earlier run stored, and whether a job may go on with it."""

import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from mlflow.exceptions import MlflowException

from intone_platform import registry
from intone_platform.environment import home
from intone_platform.errors import UsageError
from intone_platform.recipe import Recipe, load_recipe
from intone_platform.tracking import Run, open_client
from intone_platform.training.job import Job

RECIPE = "recipe.yaml"
# The settings that a resumed run may change. Any other would make it a different run.
_MAY_CHANGE = re.compile(
    r"stages\.\d+\.(steps|minutes)|every\..*|engine\.threads|data\.parallel_reads"
    r"|init|shards\.folder"
)


def storage_of(run: Run) -> Path:
    return home() / "checkpoints" / run.id


def latest_run(name: str) -> Run | None:
    registry.check_name(name)
    return Run.latest(open_client(), name)


def parents_of(run: Run) -> list[str]:
    """The REFs that the run started from."""
    init = run.client.get_run(run.id).data.params.get("init")
    if not init:
        return []
    return json.loads(init) if init.startswith("[") else [init]


def stored_recipe(run: Run) -> Recipe | None:
    """None if the run ended before it could store one."""
    with tempfile.TemporaryDirectory() as local:
        try:
            return load_recipe(Path(run.client.download_artifacts(run.id, RECIPE, local)))
        except (MlflowException, OSError):
            return None


def check_resumable(run: Run, job: Job, now: Mapping[str, str]) -> None:
    data = run.client.get_run(run.id).data
    then = dict(data.params)
    if recipe := stored_recipe(run):
        # Settings that have been added since the run began count as having had their defaults.
        model = job.task_type.config_type.model_validate(recipe.model).model_dump(mode="json")
        then |= recipe.model_copy(update={"model": model}).flatten()
    if changed := [
        f"{key} was {then.get(key)} and is now {now.get(key)}"
        for key in sorted({*then, *now})
        if then.get(key) != now.get(key) and not _MAY_CHANGE.fullmatch(key)
    ]:
        raise UsageError(f"cannot resume the run {run.id}: {'; '.join(changed)}")
    if data.metrics and not storage_of(run).is_dir():
        raise UsageError(
            f"cannot resume the run {run.id}: its checkpoints are not in {storage_of(run)}"
        )
