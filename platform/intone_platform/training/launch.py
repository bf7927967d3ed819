"""The driver's side of training: start the workers, and pass on what they report."""

import functools
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import ray.train
from ray.train.torch import TorchTrainer
from torch import Tensor

from intone_platform.cluster import has_dashboard
from intone_platform.errors import JobError, UsageError
from intone_platform.training import checkpoint
from intone_platform.training.events import Event, Mailbox
from intone_platform.training.job import Job
from intone_platform.training.process_group import ProcessGroupConfig
from intone_platform.training.resources import WorkerResources, tune_process

_POLL_SECONDS = 1.0
_CHECKPOINTS_KEPT = 2


class _Trainer(TorchTrainer):
    def _create_default_callbacks(self) -> list[Any]:
        # The cleaner asks the dashboard every second, and without one can only log its failure.
        callbacks = super()._create_default_callbacks()  # type: ignore[misc]
        return [
            callback
            for callback in callbacks
            if has_dashboard() or type(callback).__name__ != "PlacementGroupCleanerCallback"
        ]


def _work(job: Job, weights: ray.ObjectRef, mailbox: Mailbox, threads: int) -> None:
    # DeepSpeed picks its device when it is imported, so only a worker may import it.
    from intone_platform.training.loop import run_stages

    tune_process(threads)
    run_stages(job, ray.get(weights), mailbox)


def launch(
    job: Job,
    resources: WorkerResources,
    weights: Mapping[str, Tensor],
    storage: Path,
    on_event: Callable[[Event], None],
) -> dict[str, Tensor]:
    """Train from `weights`, or go on from a checkpoint in `storage`. Returns the last weights."""
    mailbox = Mailbox()
    work = functools.partial(_work, job, ray.put(weights), mailbox, resources.threads)
    trainer = _Trainer(
        lambda: work(),
        torch_config=ProcessGroupConfig(),
        scaling_config=ray.train.ScalingConfig(
            num_workers=job.workers,
            use_gpu=resources.gpu,
            resources_per_worker={"CPU": resources.cpus, "GPU": int(resources.gpu)},
        ),
        run_config=ray.train.RunConfig(
            name=storage.name,
            storage_path=str(storage.parent),
            checkpoint_config=ray.train.CheckpointConfig(num_to_keep=_CHECKPOINTS_KEPT),
        ),
    )
    outcome: Future[ray.train.Result] = Future()

    def fit() -> None:
        try:
            outcome.set_result(trainer.fit())
        except BaseException as error:
            outcome.set_exception(error)

    # Off the main thread, Ray Train leaves Ctrl-C to us; its own handler exits with status 0.
    threading.Thread(target=fit, daemon=True).start()
    finished = False
    while not finished:
        finished = bool(wait([outcome], _POLL_SECONDS).done)
        for event in mailbox.collect():
            on_event(event)
    try:
        last = outcome.result().checkpoint
    except ray.train.TrainingFailedError as error:
        raise _explain(error) from error
    assert last is not None
    with last.as_directory() as folder:
        return checkpoint.read_weights(Path(folder))


def _explain(error: ray.train.TrainingFailedError) -> Exception:
    """The first worker's own error, without Ray's wrapping."""
    cause = next(iter(getattr(error, "worker_failures", {}).values()), error)
    cause = getattr(cause, "_base_exc", cause)
    cause = getattr(cause, "cause", None) or cause
    if isinstance(cause, UsageError):
        return UsageError(str(cause))
    reason = str(cause) if isinstance(cause, JobError) else f"{type(cause).__name__}: {cause}"
    return JobError(f"training failed: {reason}")
