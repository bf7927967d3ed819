"""Where a registered model came from: its run, recipe, data and code, and those of its parents."""

import json
from typing import Any

from mlflow.entities import Run as MlflowRun
from mlflow.exceptions import MlflowException

from intone_platform.data.shards import SPLITS, Shards
from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.runs import open_client

RECIPE_TAG = "intone.recipe"
# The keys, in the settings of synthetic shards, of the REFs that spoke and of that job's run.
TEACHERS, SYNTHESIS_RUN = "teachers", "synthesis_run_id"
_CODE_TAGS = ("version.intone", "mlflow.source.git.commit", "intone.source_digest")
_IMPORT_PARAMS = ("source", "file", "sha256")


def shard_params(shards: Shards) -> dict[str, str]:
    """What a run records of the shards that it wrote or trained on."""
    manifest, synthetic = shards.manifest, {}
    if teachers := manifest.settings.get(TEACHERS):
        synthetic = {
            TEACHERS: json.dumps(teachers),
            SYNTHESIS_RUN: manifest.settings[SYNTHESIS_RUN],
        }
    rows = {f"{split}_rows": str(manifest.rows(split)) for split in SPLITS}
    params = {
        "folder": str(shards.folder),
        "fingerprint": manifest.fingerprint,
        **rows,
        **synthetic,
    }
    return {f"shards.{name}": value for name, value in params.items()}


def parents_of(run: MlflowRun) -> list[str]:
    """The REFs that the run started from."""
    init = run.data.params.get("init")
    if not init:
        return []
    return json.loads(init) if init.startswith("[") else [init]


def trace(ref: str, descendants: tuple[str, ...] = ()) -> dict[str, Any]:
    """The lineage of a model and, recursively, of its parents and teachers.

    A folder or a starter has only the key `model`. A parent that is not found has a `problem`.
    """
    if (version := registry.find_version(ref)) is None:
        return {"model": ref}
    traced: dict[str, Any] = {"model": (exact_ref := f"{version.name}/{version.version}")}
    if not version.run_id or exact_ref in descendants:
        return traced
    run = open_client().get_run(version.run_id)
    params, tags, parents = run.data.params, run.data.tags, []
    vocoder = [ref for ref in [params.get("vocoder", "")] if "/" in ref]
    teachers = json.loads(params.get(f"shards.{TEACHERS}", "[]"))
    for parent in dict.fromkeys([*parents_of(run), *vocoder, *teachers]):
        try:
            parents.append(trace(parent, (*descendants, exact_ref)))
        except (UsageError, MlflowException) as error:
            parents.append({"model": parent, "problem": str(error)})
    recipe = {"name": tags.get(RECIPE_TAG), "task": params.get("task")}
    data = {k.removeprefix("shards."): v for k, v in params.items() if k.startswith("shards.")}
    parts = {
        "run_id": version.run_id,
        "recipe": recipe | {"uri": f"runs:/{version.run_id}/recipe.yaml"} if recipe["task"] else {},
        "data": data,
        "imported": {name: params[name] for name in _IMPORT_PARAMS if name in params},
        "code": {name: tags[name] for name in _CODE_TAGS if name in tags},
        "evaluation_run_id": version.tags.get(registry.EVALUATION_TAG),
    }
    return traced | {name: part for name, part in parts.items() if part} | {"parents": parents}
