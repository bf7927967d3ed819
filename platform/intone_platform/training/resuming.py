"""What an earlier run stored, and whether a job may resume it."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from mlflow.exceptions import MlflowException

from intone_platform.environment import home
from intone_platform.errors import UsageError
from intone_platform.job_ids import check_job_id
from intone_platform.storage.paths import children, locate, storage_root
from intone_platform.tracking import registry
from intone_platform.tracking.runs import Run, open_client
from intone_platform.training.job import Job
from intone_platform.training.recipe import Recipe, load_recipe

RECIPE, STORAGE_TAG = "recipe.yaml", "intone.checkpoints"
# The settings that a resumed run may change. Any other would make it a different run.
_MAY_CHANGE = re.compile(
    r"stages\.\d+\.(steps|minutes)|every\..*|init|workers"
    r"|model\.\w+\.pin\.revision"
    r"|shards\.(folder|teachers|synthesis_run_id)"
    r"|data\.(parallel_reads|collate_threads|validation_shards)"
    r"|engine\.(threads|device|zero_stage|zero_options\..*|accumulation|most_skips)"
)


def storage_of(run: Run) -> Path:
    """The run's checkpoint folder: under the storage root, unless only its original has files."""
    current, original = storage_root() / "checkpoints" / run.id, home() / "checkpoints" / run.id
    if tag := run.client.get_run(run.id).data.tags.get(STORAGE_TAG):
        original = locate(tag)
    return original if not children(current) and children(original) else current


def latest_run(name: str, job: str | None = None) -> Run | None:
    registry.check_name(name)
    if job is not None:
        check_job_id(job)
    return Run.latest(open_client(), name, job)


def stored_recipe(run: Run) -> Recipe | None:
    """None if the run ended before it could store one."""
    with tempfile.TemporaryDirectory() as local:
        try:
            return load_recipe(Path(run.client.download_artifacts(run.id, RECIPE, local)))
        except (MlflowException, OSError):
            return None


def check_resumable(run: Run, job: Job, params: Mapping[str, str]) -> None:
    data = run.client.get_run(run.id).data
    stored = dict(data.params)
    if recipe := stored_recipe(run):
        # Settings that have been added since the run began count as having had their defaults.
        model = job.task_type.config_type.model_validate(recipe.model).model_dump(mode="json")
        stored |= recipe.model_copy(update={"model": model}).flatten()
    if changed := [
        f"{key} was {stored.get(key)} and is now {params.get(key)}"
        for key in sorted({*stored, *params})
        if stored.get(key) != params.get(key) and not _MAY_CHANGE.fullmatch(key)
    ]:
        raise UsageError(f"cannot resume the run {run.id}: {'; '.join(changed)}")
    if data.metrics and not children(storage := storage_of(run)):
        raise UsageError(
            f"cannot resume the run {run.id}: its checkpoints are not in "
            f"{data.tags.get(STORAGE_TAG, storage)}"
        )
