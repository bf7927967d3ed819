"""A tracked training run: new or resumed, from its first parameter to its registered model."""

import json
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
import yaml

from intone_platform.cluster.capacity import find_capacity
from intone_platform.data.shards import MANIFEST
from intone_platform.storage.lease import hold_lease
from intone_platform.tracking import registry
from intone_platform.tracking.lineage import shard_params
from intone_platform.tracking.provenance import code_tags
from intone_platform.tracking.resolved_model import Model
from intone_platform.tracking.runs import Run, open_client
from intone_platform.training.events import Event, Progress
from intone_platform.training.job import Job
from intone_platform.training.launch import launch, plan_resources
from intone_platform.training.recorder import Recorder
from intone_platform.training.resources import plan_workers
from intone_platform.training.resuming import RECIPE, STORAGE_TAG, check_resumable, storage_of
from intone_platform.training.task import parts_of


@dataclass(frozen=True)
class Trained:
    name: str
    version: int
    run_id: str


class Training:
    """The constructor checks all that can be checked without Ray. `run` needs a cluster."""

    def __init__(
        self,
        job: Job,
        name: str,
        parents: Sequence[Model] = (),
        previous: Run | None = None,
        tags: Mapping[str, str] = {},
    ) -> None:
        """Warm-start from the weights of `parents`, or resume the `previous` run."""
        registry.check_name(name)
        self.name, self.parents, self.previous, self.tags = name, parents, previous, tags
        self.client = open_client()
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(job.recipe.seed)
            self.task = job.build_task()
        self.inherited = inherited = set[str]().union(*(self.task.load(p.folder) for p in parents))
        self.new_parts = [part for part in parts_of(self.task) if part not in inherited]
        self.job = job.with_warm_start(self.task, inherited)
        self.task.learnt_parts = frozenset(
            inherited.union(*(s.parts for s in self.job.recipe.stages))
        )
        if previous:
            check_resumable(previous, self.job, self._params())

    def run(
        self, save_pyfunc: Callable[[Path, Path], None], on_progress: Callable[[Progress], None]
    ) -> Trained:
        """Train and register. `save_pyfunc(bundle, folder)` wraps the bundle for MLflow."""
        # No run is made for a job that can never start. The plan that is used must wait for the
        # run, since only the nodes that see its checkpoint folder count.
        job, capacity = self.job, find_capacity()
        plan_workers(job.recipe.engine, job.workers, job.min_workers, capacity)
        run = self.previous or Run.start(self.client, self.name, self._params(), self.tags)
        up_to_date, storage = self.client.get_run(run.id).info.status == "FINISHED", storage_of(run)

        def on_event(event: Event) -> None:
            nonlocal up_to_date
            if isinstance(event, Progress):
                up_to_date = False
                on_progress(event)
            else:
                recorder.add(event)

        busy_message = f"the run {run.id} is still being trained by another process"
        with hold_lease(storage, busy_message), run.running():
            self._log_provenance(run)
            run.set_tags({STORAGE_TAG: str(storage)})
            job = replace(job, shards=self.task.precompute(job.shards))
            resources = plan_resources(job, storage)
            if self.task.reads_speakers:
                # This reads the index once, and the workers get it with the shards.
                _ = job.shards.speakers
            self.task.fit_to_corpus(job.shards, self.inherited)
            with Recorder(run, storage) as recorder:
                weights = launch(job, resources, self.task.model.state_dict(), storage, on_event)
            # A scheduler may retry a job that has already succeeded.
            version = registry.version_from(run) if up_to_date else None
            if version is None:
                self.task.model.load_state_dict(weights)
                version = self._register(run, save_pyfunc)
        return Trained(self.name, version, run.id)

    def _register(self, run: Run, save_pyfunc: Callable[[Path, Path], None]) -> int:
        with tempfile.TemporaryDirectory() as local:
            bundle, pyfunc = Path(local, registry.BUNDLE), Path(local, "pyfunc")
            bundle.mkdir()
            self.task.export(bundle, self.job.shards)
            save_pyfunc(bundle, pyfunc)
            return registry.register(run, self.name, pyfunc)

    def _params(self) -> dict[str, str]:
        refs = [parent.ref for parent in self.parents]
        return {
            **self.job.recipe.flatten(),
            **({"init": json.dumps(refs) if refs[1:] else refs[0]} if refs else {}),
            "workers": str(self.job.workers),
            **shard_params(self.job.shards),
        }

    def _log_provenance(self, run: Run) -> None:
        column = self.job.quality_column
        run.set_tags(code_tags() | ({"intone.quality": column} if column else {}))
        resolved = self.job.recipe.model_dump(mode="json")
        recipe = yaml.safe_dump(resolved, sort_keys=False, allow_unicode=True)
        manifest = self.job.shards.manifest.model_dump_json(indent=1)
        run.log_files({RECIPE: recipe.encode(), MANIFEST: manifest.encode()})
