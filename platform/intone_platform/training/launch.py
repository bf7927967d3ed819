"""The driver's side of training: attempt after attempt, until the last stage has ended.

Ray Train's own retries would also rerun a job that a user's mistake ended, and its resizing loses
the steps since the last checkpoint.
"""

import contextlib
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import ray
from torch import Tensor

from intone_platform.cluster.capacity import find_capacity
from intone_platform.errors import JobError
from intone_platform.notices import notices
from intone_platform.ray_internals import draining_nodes
from intone_platform.storage.atomic import write_file
from intone_platform.training import checkpoint
from intone_platform.training.attempt import MARKER_FILE, WorkersLostError, attempt
from intone_platform.training.events import Event, Problem, Progress, Started
from intone_platform.training.interrupts import Interrupts
from intone_platform.training.job import Job
from intone_platform.training.reservation import SpareCapacityProbe, wait_for_capacity
from intone_platform.training.resources import WorkerResources, plan_workers


def plan_resources(job: Job, storage: Path) -> WorkerResources:
    """Refuses a job that the nodes which see its shards and checkpoints can never run."""
    _write_marker(storage)
    capacity = find_capacity(job.shards.visibility_marker, storage / MARKER_FILE)
    return plan_workers(job.recipe.engine, job.workers, job.min_workers, capacity)


def launch(
    job: Job,
    resources: WorkerResources,
    weights: Mapping[str, Tensor],
    storage: Path,
    on_event: Callable[[Event], None],
) -> dict[str, Tensor]:
    """Train from `weights`, or go on from a checkpoint in `storage`. Returns the last weights."""
    # Workers check for the marker, and `resources` need not have come from `plan_resources`.
    if not (storage / MARKER_FILE).exists():
        _write_marker(storage)
    saved, failures = checkpoint.latest(storage), 0
    while not (saved and saved.state.is_finished(job.recipe)):
        workers = wait_for_capacity(resources, job.min_workers or job.workers, job.workers)
        step = saved.state.global_step if saved else 0
        if saved or workers < job.workers:
            notices.info(f"Training from step {step} on {workers} worker{'s' * (workers > 1)}")
        resized, lost = replace(job, workers=workers, nodes=resources.capacity.selector), None
        with (
            Interrupts() as interrupts,
            SpareCapacityProbe(resources, job.workers - workers) as probe,
        ):
            handler = _EventHandler(interrupts, probe, on_event)
            try:
                attempt(resized, resources, saved or ray.put(weights), storage, handler)
            except WorkersLostError as error:
                lost = error
        saved = checkpoint.latest(storage)
        reached = saved.state.global_step if saved else 0
        if interrupts.is_received:
            notices.info(f"The last checkpoint is of step {reached}. Go on with --resume")
            raise KeyboardInterrupt
        failures = (0 if reached > step else failures) + bool(lost)
        if lost and failures > job.restarts:
            failure = JobError(f"training failed: {lost}")
            failure.add_note(f"It was restarted {failures - 1} times with no new checkpoint.")
            raise failure from lost
        if lost:
            notices.warning(f"{lost}; restarting from step {reached}")
    return saved.weights()


def _write_marker(storage: Path) -> None:
    """Its content is new each time, so that a node with an old copy of the folder does not pass."""
    write_file(storage / MARKER_FILE, secrets.token_bytes(16))


class _EventHandler:
    """Passes on an attempt's events, and says when it should pause."""

    def __init__(
        self, interrupts: Interrupts, probe: SpareCapacityProbe, on_event: Callable[[Event], None]
    ) -> None:
        self.interrupts, self.probe, self.on_event = interrupts, probe, on_event
        self.nodes: list[str] = []
        self.is_pausing = False

    def __call__(self, events: Sequence[Event]) -> bool:
        for event in events:
            if isinstance(event, Started):
                self.nodes = event.nodes
                self.probe.request()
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
        if self.interrupts.is_received:
            return "before stopping. Interrupt again to stop at once"
        # Only while steps arrive, since workers that have ended also leave spare capacity.
        if is_training and self.probe.has_found_capacity():
            return "to go on with more workers"
        # Ray drains the node of a spot instance that has been given notice.
        with contextlib.suppress(ray.exceptions.RayError):
            if draining_nodes().intersection(self.nodes):
                return "since a worker's node is being drained"
        return None
