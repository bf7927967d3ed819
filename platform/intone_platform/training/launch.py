"""The driver's side of training: start the workers, and pass on what they report."""

import functools
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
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
    _controller: Any = None

    def stop(self) -> None:
        """The workers belong to the controller, and end with it."""
        if self._controller is not None:
            ray.kill(self._controller)

    def _register_sigint_handler(self, controller: Any) -> None:
        # Ray Train's own handler would turn Ctrl-C into an exit with status 0.
        self._controller = controller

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
    finished = threading.Event()

    def relay() -> None:
        try:
            while True:
                is_last = finished.wait(_POLL_SECONDS)
                for event in mailbox.collect():
                    on_event(event)
                if is_last:
                    return
        except BaseException:
            trainer.stop()
            raise

    # No thread may still be inside Ray when the caller shuts it down, so this waits for the relay.
    with ThreadPoolExecutor(1, "relay") as pool:
        relayed = pool.submit(relay)
        try:
            last = trainer.fit().checkpoint
        except ray.train.TrainingFailedError as error:
            raise _explain(error) from error
        except ray.exceptions.RayActorError:
            # A relay that failed has stopped the trainer, and its error is the cause.
            finished.set()
            relayed.result()
            raise
        finally:
            finished.set()
            trainer.stop()
        relayed.result()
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
