"""A worker's checkpoints, which may fail for a while without ending the run."""

from pathlib import Path

import torch.distributed as dist

from intone_platform.errors import JobError
from intone_platform.training import checkpoint
from intone_platform.training.checkpoint import Checkpoint, RunState
from intone_platform.training.engines import Engines
from intone_platform.training.events import Event, Mailbox, Metrics, Problem
from intone_platform.training.metrics_backup import back_up_metrics

_MAX_CONSECUTIVE_FAILURES = 3


class Saver:
    def __init__(self, storage: Path, mailbox: Mailbox, last: Checkpoint | None) -> None:
        self.storage, self.mailbox = storage, mailbox
        self.last = last.folder if last else None
        self.last_step = last.state.global_step if last else None
        self.unsaved_metrics: list[Metrics] = []
        self.failures = 0

    def post(self, event: Event, wait: bool = False) -> None:
        """Only the first worker's events go to the driver."""
        if dist.get_rank() == 0:
            self.unsaved_metrics += [event] if isinstance(event, Metrics) else []
            self.mailbox.post(event, wait)

    def save(self, state: RunState, engines: Engines, is_required: bool) -> None:
        """Every worker must call this. For a step that is saved, it only records the validation."""
        try:
            back_up_metrics(self.storage, self.unsaved_metrics)
            self.unsaved_metrics = []
        except OSError:
            # The next call tries them again. The checkpoint will meet this error, and report it.
            pass
        try:
            if not (self.last and self.last_step == state.global_step):
                self.last = checkpoint.save(
                    self.storage, state, engines.weights(), engines.optimiser_states(), self.last
                )
            elif not state.is_validation_due:
                checkpoint.mark_validated(self.last)
            self.last_step, self.failures = state.global_step, 0
        except OSError as error:
            self.failures += 1
            problem = f"cannot save step {state.global_step} in {self.storage}: {error}"
            if is_required or self.failures >= _MAX_CONSECUTIVE_FAILURES:
                advice = f". {self.last.name} is intact, for --resume" if self.last else ""
                raise JobError(problem + advice) from None
            self.post(Problem(problem))
