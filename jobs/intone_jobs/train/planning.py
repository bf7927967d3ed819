"""Put a recipe, its task, shards and parent models together as a training run."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from intone_jobs.train.tasks import TASKS
from intone_platform.data.shards import Shards
from intone_platform.errors import UsageError
from intone_platform.tracking.lineage import RECIPE_TAG, parents_of
from intone_platform.tracking.resolved_model import Model
from intone_platform.tracking.runs import JOB_TAG, Run
from intone_platform.training.job import RESTARTS, Job
from intone_platform.training.recipe import load_recipe
from intone_platform.training.resuming import latest_run, stored_recipe
from intone_platform.training.run import Training
from intone_platform.training.task import Task
from intone_serve.rollout.references import is_starter, resolve

_RECIPES = Path(__file__).parents[1] / "recipes"
_DIGEST_TAG = "intone.recipe_digest"


@dataclass(frozen=True)
class Request:
    """The arguments of `intone train`."""

    recipe: str
    data: Path
    name: str
    workers: int = 1
    overrides: Sequence[str] = ()
    steps: int | None = None
    init: Sequence[str] = ()
    resume: bool = False
    min_workers: int | None = None
    restarts: int = RESTARTS
    # A second request with the same id resumes the first one's run.
    job_id: str | None = None
    # A sweep's overrides for this variant, which come last.
    variant: Sequence[str] = ()

    def earlier_run(self, name: str) -> Run | None:
        retried = latest_run(name, self.job_id) if self.job_id else None
        return retried or (latest_run(name) if self.resume else None)

    def tags(self) -> dict[str, str]:
        return {JOB_TAG: self.job_id} if self.job_id else {}


def find_recipe(name: str) -> Path:
    """A shipped recipe by name, or else a YAML file."""
    shipped = {path.stem: path for path in sorted(_RECIPES.glob("*.yaml"))}
    path = shipped.get(name, Path(name))
    if not path.is_file():
        raise UsageError(f"{name!r} is neither a file nor one of the recipes: {', '.join(shipped)}")
    return path


def plan_job(
    recipe_name: str,
    data: Path,
    workers: int = 1,
    overrides: Sequence[str] = (),
    steps: int | None = None,
    parents: Sequence[Model] = (),
    stored: Mapping[str, Any] | None = None,
) -> Job:
    """The model's settings come from the recipe, then from the parents, then from the overrides.

    `stored` takes the place of the recipe file's contents.
    """

    def amend(tree: dict[str, Any]) -> None:
        if stored:
            tree.clear()
            tree.update(stored)
        elif isinstance(tree.get("model"), dict):
            for parent in parents:
                tree["model"] = _task(tree.get("task")).inherit_settings(
                    tree["model"], parent.folder
                )

    recipe = load_recipe(find_recipe(recipe_name), overrides, amend)
    capped = recipe.capped(steps) if steps else recipe
    return Job.checked(_task(recipe.task), capped, Shards.open(data), workers)


def plan_training(request: Request, tags: Mapping[str, str] = {}) -> Training:
    if (request.min_workers or 1) > request.workers:
        raise UsageError("--min-workers cannot be more than --workers")
    previous = request.earlier_run(request.name)
    if request.resume and previous is None:
        raise UsageError(f"there is no run of {request.name} to resume; start one without --resume")
    refs = parents_of(previous.client.get_run(previous.id)) if previous else request.init
    parents = [resolve(ref) for ref in refs]
    path = find_recipe(request.recipe)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    stored = None
    if path.parent == _RECIPES:
        stored = _recipe_before_upgrade(previous, path, digest, may_lengthen=request.resume)
    # A stored recipe has the variant's settings, and only the stages that the variant runs.
    variant = () if stored else request.variant
    overrides = [*_model_before_upgrade(previous, parents), *request.overrides, *variant]
    job = plan_job(
        request.recipe,
        request.data,
        request.workers,
        overrides,
        request.steps,
        parents,
        stored,
    )
    job = replace(job, min_workers=request.min_workers, restarts=request.restarts)
    tags = {_DIGEST_TAG: digest, RECIPE_TAG: path.stem, **request.tags(), **tags}
    return Training(job, request.name, parents, previous, tags)


def _recipe_before_upgrade(
    run: Run | None, path: Path, digest: str, may_lengthen: bool
) -> dict[str, Any] | None:
    """A release may change a shipped recipe. An older run resumes with its stored recipe."""
    if run is None or run.client.get_run(run.id).data.tags.get(_DIGEST_TAG) == digest:
        return None
    if (recipe := stored_recipe(run)) is None:
        return None
    tree = recipe.model_dump(mode="json")
    # The stored steps may be a cap from `--steps`, which resuming is free to lift.
    shipped = {stage.name: stage.steps for stage in load_recipe(path).stages}
    for stage in tree["stages"] if may_lengthen else ():
        stage["steps"] = max(stage["steps"], shipped.get(stage["name"], 0))
    return tree


def _model_before_upgrade(run: Run | None, parents: Sequence[Model]) -> list[str]:
    """A release may also change a starter. An older run keeps the settings that it inherited."""
    if run is None or not any(is_starter(parent.ref) for parent in parents):
        return []
    return [f"model={json.dumps(recipe.model)}"] if (recipe := stored_recipe(run)) else []


def _task(name: object) -> type[Task]:
    if not isinstance(name, str) or name not in TASKS:
        raise UsageError(f"invalid recipe: task must be one of {', '.join(TASKS)}")
    return TASKS[name]
