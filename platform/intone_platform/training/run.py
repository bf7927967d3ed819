"""A tracked training run: new or resumed, from its first parameter to its registered model."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import torch
import yaml
from filelock import FileLock, Timeout

from intone_platform import registry
from intone_platform.environment import home
from intone_platform.errors import UsageError
from intone_platform.provenance import code_tags
from intone_platform.shards import MANIFEST, SPLITS
from intone_platform.tracking import Run, open_client
from intone_platform.training.events import Event, Metrics, Progress, Samples, Tags
from intone_platform.training.job import Job
from intone_platform.training.launch import launch
from intone_platform.training.resources import plan_workers

# The settings that a resumed run may change. Any other would make it a different run.
_MAY_CHANGE = re.compile(
    r"stages\.\d+\.(steps|minutes)|every\..*|engine\.threads|data\.parallel_reads"
    r"|init|shards\.folder"
)


@dataclass(frozen=True)
class Trained:
    name: str
    version: int
    run_id: str


class Training:
    """Making one checks all that can be checked without Ray. `run` needs a cluster."""

    def __init__(self, job: Job, name: str, init: str | None = None, resume: bool = False) -> None:
        registry.check_name(name)
        self.job, self.name, self.client = job, name, open_client()
        self.previous = self._resumable_run() if resume else None
        if self.previous:
            init = self.client.get_run(self.previous.id).data.params.get("init")
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(job.recipe.seed)
            self.task = job.build_task()
        self.parent = registry.resolve(init) if init else None
        if self.parent:
            self.task.load(self.parent.folder)

    def run(
        self, save_pyfunc: Callable[[Path, Path], None], on_progress: Callable[[Progress], None]
    ) -> Trained:
        """Train and register. `save_pyfunc(bundle, folder)` wraps the bundle for MLflow."""
        resources = plan_workers(self.job.recipe.engine, self.job.workers)
        parent = {"init": self.parent.ref} if self.parent else {}
        run = self.previous or Run.start(self.client, self.name, self._params() | parent)

        was_finished, steps = self.client.get_run(run.id).info.status == "FINISHED", 0

        def on_event(event: Event) -> None:
            nonlocal steps
            if isinstance(event, Progress):
                steps += 1
                on_progress(event)
            else:
                _record(run, event)

        with _running(run) as storage:
            self._describe(run)
            weights = launch(self.job, resources, self.task.model.state_dict(), storage, on_event)
            # A scheduler may retry a job that has already succeeded.
            version = registry.version_from(run) if was_finished and not steps else None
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
        shards = self.job.shards
        return {
            **self.job.recipe.flatten(),
            "workers": str(self.job.workers),
            "shards.folder": str(shards.folder),
            "shards.fingerprint": shards.manifest.fingerprint,
            **{f"shards.{split}_rows": str(shards.manifest.rows(split)) for split in SPLITS},
        }

    def _describe(self, run: Run) -> None:
        run.set_tags(code_tags())
        resolved = self.job.recipe.model_dump(mode="json")
        recipe = yaml.safe_dump(resolved, sort_keys=False, allow_unicode=True)
        manifest = self.job.shards.manifest.model_dump_json(indent=1)
        run.log_files({"recipe.yaml": recipe.encode(), MANIFEST: manifest.encode()})

    def _resumable_run(self) -> Run:
        run = Run.latest(self.client, self.name)
        if run is None:
            raise UsageError(
                f"there is no run of {self.name} to resume; start one without --resume"
            )
        data, now = self.client.get_run(run.id).data, self._params()
        if changed := [
            f"{key} was {data.params.get(key)} and is now {now.get(key)}"
            for key in sorted({*data.params, *now})
            if data.params.get(key) != now.get(key) and not _MAY_CHANGE.fullmatch(key)
        ]:
            raise UsageError(f"cannot resume {self.name}: {'; '.join(changed)}")
        if data.metrics and not _storage(run).is_dir():
            raise UsageError(
                f"cannot resume {self.name}: its checkpoints are not in {_storage(run)}"
            )
        return run


def _record(run: Run, event: Event) -> None:
    match event:
        case Metrics():
            run.log_metrics(event.values, event.step)
        case Tags():
            run.set_tags(event.values)
        case Samples() if event.files:
            run.log_files(event.files, f"samples/step-{event.step:07d}")


def _storage(run: Run) -> Path:
    return home() / "checkpoints" / run.id


@contextlib.contextmanager
def _running(run: Run) -> Iterator[Path]:
    """Hold the run's checkpoint folder, and keep its status in MLflow true."""
    lock = FileLock(_storage(run) / "lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise UsageError(f"the run {run.id} is still being trained by another process") from None
    status = "FAILED"
    try:
        run.client.update_run(run.id, status="RUNNING")
        yield _storage(run)
        status = "FINISHED"
    except KeyboardInterrupt:
        status = "KILLED"
        raise
    finally:
        lock.release()
        run.client.set_terminated(run.id, status)
