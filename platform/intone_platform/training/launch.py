"""The driver's side of training: attempt after attempt, until the last stage has ended.

Ray Train's own retries would also repeat a mistake, and its resizing loses the steps since the
last checkpoint.
"""

import contextlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import ray
from torch import Tensor

from intone_platform.cluster.capacity import find_room
from intone_platform.errors import JobError
from intone_platform.notices import notices
from intone_platform.storage.atomic import write_file
from intone_platform.training import checkpoint
from intone_platform.training.attempt import WITNESS, WorkersLostError, attempt
from intone_platform.training.events import Event, Problem, Progress, Started
from intone_platform.training.interrupts import Interrupts
from intone_platform.training.job import Job
from intone_platform.training.reservation import Scouts, wait_for_room
from intone_platform.training.resources import WorkerResources, plan_workers


def plan_resources(job: Job, storage: Path) -> WorkerResources:
    """Refuses a job that the nodes which see its shards and checkpoints can never run."""
    write_file(storage / WITNESS, secrets.token_bytes(16))
    room = find_room(job.shards.witness, storage / WITNESS)
    return plan_workers(job.recipe.engine, job.workers, job.least_workers, room)


def launch(
    job: Job,
    resources: WorkerResources,
    weights: Mapping[str, Tensor],
    storage: Path,
    on_event: Callable[[Event], None],
) -> dict[str, Tensor]:
    """Train from `weights`, or go on from a checkpoint in `storage`. Returns the last weights."""
    if not (storage / WITNESS).exists():
        write_file(storage / WITNESS, secrets.token_bytes(16))
    saved, losses = checkpoint.latest(storage), 0
    while not (saved and saved.state.is_finished(job.recipe)):
        workers = wait_for_room(resources, job.least_workers or job.workers, job.workers)
        step = saved.state.global_step if saved else 0
        if saved or workers < job.workers:
            notices.info(f"Training from step {step} on {workers} worker{'s' * (workers > 1)}")
        own, lost = replace(job, workers=workers, nodes=resources.room.selector), None
        with Interrupts() as interrupts, Scouts(resources, job.workers - workers) as scouts:
            watcher = _Watcher(interrupts, scouts, on_event)
            try:
                attempt(own, resources, saved or ray.put(weights), storage, watcher)
            except WorkersLostError as error:
                lost = error
        saved = checkpoint.latest(storage)
        reached = saved.state.global_step if saved else 0
        if interrupts.asked:
            notices.info(f"The last checkpoint is of step {reached}. Go on with --resume")
            raise KeyboardInterrupt
        losses = (0 if reached > step else losses) + bool(lost)
        if lost and losses > job.restarts:
            failure = JobError(f"training failed: {lost}")
            failure.add_note(f"It was restarted {losses - 1} times with no new checkpoint.")
            raise failure from lost
        if lost:
            notices.warning(f"{lost}; restarting from step {reached}")
    return saved.weights()


class _Watcher:
    """Passes on an attempt's events, and says when it should pause."""

    def __init__(
        self, interrupts: Interrupts, scouts: Scouts, on_event: Callable[[Event], None]
    ) -> None:
        self.interrupts, self.scouts, self.on_event = interrupts, scouts, on_event
        self.nodes: list[str] = []
        self.is_pausing = False

    def __call__(self, events: Sequence[Event]) -> bool:
        for event in events:
            if isinstance(event, Started):
                self.nodes = event.nodes
                self.scouts.send()
            elif isinstance(event, Problem):
                notices.warning(event.text)
            else:
                self.interrupts.is_deferring |= isinstance(event, Progress)
                self.on_event(event)
        is_training = any(isinstance(event, Progress) for event in events)
        if not self.is_pausing and (reason := self._reason_to_pause(is_training)):
            self.is_pausing = True
            notices.info(f"Saving a checkpoint, {reason}")
        return self.is_pausing

    def _reason_to_pause(self, is_training: bool) -> str | None:
        if self.interrupts.asked:
            return "before stopping. Interrupt again to stop at once"
        # Workers that have ended leave room too.
        if is_training and self.scouts.have_found_room():
            return "to go on with more workers"
        # A spot instance's notice drains its node.
        with contextlib.suppress(ray.exceptions.RayError):
            if ray._private.state.state.get_draining_nodes().keys() & self.nodes:
                return "since a worker's node is about to go"
        return None
