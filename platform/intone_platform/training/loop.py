"""The training loop, as each Ray Train worker runs it."""

import contextlib
import gc
import math
import time
from collections.abc import Mapping
from pathlib import Path

import ray.train.torch
import torch
import torch.distributed as dist
from torch import Tensor

from intone_platform.data.shards import Row, Split
from intone_platform.data.streaming import Position
from intone_platform.errors import UsageError
from intone_platform.training.batch_loader import Feed, Step
from intone_platform.training.checkpoint import FORMAT_VERSION, Checkpoint, RunState
from intone_platform.training.engines import Engines
from intone_platform.training.events import (
    Mailbox,
    Metrics,
    Problem,
    Progress,
    Samples,
    Started,
    Tags,
)
from intone_platform.training.gradient_cache import seed_all
from intone_platform.training.job import Job
from intone_platform.training.meter import Meter
from intone_platform.training.non_finite_steps import note_skip
from intone_platform.training.optimisers import learning_rate
from intone_platform.training.saving import Saver

_SAMPLE_ROWS, _SECONDS_BETWEEN_ASKING = 2, 1.0
# In the place of a rank, for a seed that all ranks share.
_SHARED = 1 << 30
_SPLITS: tuple[Split, ...] = ("train", "validation")


def run_stages(
    job: Job, start: Mapping[str, Tensor] | Checkpoint, storage: Path, mailbox: Mailbox
) -> None:
    """Train from weights or a checkpoint, until the end or until the driver asks for a pause."""
    saved = start if isinstance(start, Checkpoint) else None
    weights = start.weights() if isinstance(start, Checkpoint) else start
    state = (
        saved.state.model_copy(update={"format_version": FORMAT_VERSION}) if saved else RunState()
    )
    saver = Saver(storage, mailbox, saved)
    nodes = [""] * job.workers
    dist.all_gather_object(nodes, ray.get_runtime_context().get_node_id())
    saver.post(Started(nodes))
    while state.stage < len(job.recipe.stages):
        if not state.has_ended_stage(job.recipe):
            if (reached := _StageLoop(job, state, weights, saver).run(saved)) is None:
                return
            weights = reached
        state, saved = RunState(global_step=state.global_step, stage=state.stage + 1), None
        # An engine refers to itself, so the last stage's model and optimisers would stay.
        gc.collect()


class _StageLoop:
    def __init__(
        self, job: Job, state: RunState, weights: Mapping[str, Tensor], saver: Saver
    ) -> None:
        self.job, self.state, self.saver, self._post = job, state, saver, saver.post
        self.recipe, self.stage = job.recipe, job.recipe.stages[state.stage]
        self.device, self.first = ray.train.torch.get_device(), dist.get_rank() == 0
        # ZeRO rewires the modules it is given, so each stage starts with new ones.
        self.task = job.build_task()
        self.task.model.load_state_dict(weights)
        self.task.begin(self.stage, job.shards)
        self.task.model.to(self.device)
        self.engines = Engines(self.task, self.stage, self.recipe.engine)
        state.loss_scales = self.engines.loss_scales
        # Beside a GPU, the worker's cores have nothing else to do.
        threads = torch.get_num_threads() if self.device.type == "cuda" else 1
        threads = self.recipe.data.collate_threads or threads
        self.training, self.validation = (
            Feed(stream, self.task, self.device, saver.mailbox, threads)
            for stream in (job.stream(split, self.task, state.stage) for split in _SPLITS)
        )
        self.meter, self._asked_at = Meter(), 0.0

    @property
    def fraction(self) -> float:
        return self.state.fraction(self.recipe)

    @property
    def epoch(self) -> int:
        return self.state.position[0] // self.training.stream.windows_per_epoch

    def run(self, saved: Checkpoint | None) -> dict[str, Tensor] | None:
        """Returns the stage's last weights, or None after a pause."""
        if saved:
            self.engines.restore(saved)
        tags = {"intone.device": self.device.type, "intone.workers": str(self.job.workers)}
        self._post(Tags(tags | self.task.tags()))
        state, every = self.state, self.recipe.every
        pausing = state.is_validation_due and self._save_and_validate(False, True)
        with contextlib.closing(self.training.steps(Position(*state.position))) as steps:
            # Starting the readers is no part of a step's time.
            ready = [next(steps)] if self.fraction < 1 and not pausing else []
            while self.fraction < 1 and not pausing:
                started = time.perf_counter()
                step = ready.pop() if ready else next(steps)
                pausing = self._train(step, started, waited=time.perf_counter() - started)
                last = self.fraction == 1
                if last or state.step % every.log == 0:
                    self._log()
                state.is_validation_due = last or state.step % every.validation == 0
                is_saved = last or state.step % every.checkpoint == 0
                pausing = self._save_and_validate(pausing, is_saved)
        weights = None if pausing else self.engines.weights()
        self.engines.close()
        return weights

    def _save_and_validate(self, pausing: bool, is_saved: bool) -> bool:
        """In that order, so that a validation risks no steps. Returns whether to pause."""
        state, last = self.state, self.fraction == 1
        if is_saved or pausing:
            self.saver.save(state, self.engines, is_needed=last or pausing)
        if pausing or not state.is_validation_due:
            return pausing
        state.is_validation_due = pausing = not self._validate()
        if pausing or self.saver.last_step == state.global_step:
            self.saver.save(state, self.engines, is_needed=last or pausing)
        return pausing

    def _train(self, step: Step, started: float, waited: float) -> bool:
        """Returns whether the driver has asked for a pause."""
        state, share = self.state, step.share
        self._seed(state.global_step + 1)
        by_row = self.engines.step(
            step.batches,
            state.step,
            self.fraction,
            self.epoch,
            self.job.seed(state.global_step, _SHARED),
        )
        weights = torch.cat([batch.weights for batch in step.batches])
        audio = sum(
            r["seconds"] * counts for r, counts in zip(share.rows, share.counts, strict=True)
        )
        shares = torch.stack(list(by_row.values())) @ weights
        # The clock is shared too, so that a time limit ends the stage at one step everywhere.
        clock = shares.new_tensor([time.perf_counter() - started, waited]) / self.job.workers
        totals = torch.cat([shares, clock, shares.new_tensor([audio, self._is_asked_to_pause()])])
        dist.all_reduce(totals)
        *values, seconds, waited, audio, pausing = totals.tolist()
        losses = dict(zip(by_row, values, strict=True))
        state.step += 1
        state.global_step += 1
        state.seconds += seconds
        state.position = share.following
        is_finite = all(map(math.isfinite, values))
        if not is_finite or self.engines.has_skipped:
            self._post(Problem(note_skip(state, self.recipe, step.batches, by_row)))
        else:
            state.suspects = []
        amounts = {"seconds": seconds, "waited": waited, "audio_seconds": audio}
        self.meter.add(losses if is_finite else {}, rows=share.global_rows, **amounts)
        loss = losses[f"total_{next(iter(self.stage.optimisers))}"]
        self._post(Progress(self.stage.name, state.step, self.fraction, loss))
        return bool(pausing)

    def _is_asked_to_pause(self) -> bool:
        if not self.first or time.monotonic() - self._asked_at < _SECONDS_BETWEEN_ASKING:
            return False
        self._asked_at = time.monotonic()
        return self.saver.mailbox.is_pausing()

    def _log(self) -> None:
        state = self.state
        rates = {
            f"lr/{name}": learning_rate(optimiser, state.step, self.fraction, self.epoch)
            for name, optimiser in self.stage.optimisers.items()
        }
        rates |= {f"loss_scale/{name}": own.value for name, own in state.loss_scales.items()}
        place = {"stage": state.stage, "stage_minutes": state.seconds / 60}
        place |= {"skipped_steps": state.skipped} if state.skipped else {}
        self._post(Metrics(state.global_step, self.meter.take() | rates | place))

    def _validate(self) -> bool:
        """False if the driver's request for a pause cut it short."""
        # The same noise at each validation, so that only the weights change the result.
        self._seed(0)
        started = time.perf_counter()
        self.engines.set_training(False)
        sums: dict[str, Tensor] = {}
        shown: list[Row] = []
        with contextlib.closing(self.validation.epoch()) as steps:
            for share, batches in steps:
                shown = (shown + share.rows)[:_SAMPLE_ROWS]
                counts = torch.cat([batch.weights > 0 for batch in batches])
                metrics = self.engines.validate(batches, self.state.step)
                for name, values in {**metrics, "rows": counts}.items():
                    sums[name] = values.double().where(counts, 0).sum() + sums.get(name, 0)
                pausing = torch.tensor([float(self._is_asked_to_pause())], device=self.device)
                dist.all_reduce(pausing)
                if pausing:
                    return False
        if not sums:
            raise UsageError(
                "the task can use none of the validation rows that it read; raise "
                "data.validation_shards"
            )
        totals = torch.stack(list(sums.values()))
        dist.all_reduce(totals)
        total = dict(zip(sums, totals.tolist(), strict=True))
        means = {f"validation/{name}": value / total["rows"] for name, value in total.items()}
        self._post(Metrics(self.state.global_step, means | {"validation/rows": total["rows"]}))
        measured = {f"validation/{k}": v for k, v in self._sample_and_measure(shown).items()}
        took = {"throughput/validation_seconds": time.perf_counter() - started}
        # Waiting here also makes sure that a stage's last metrics have arrived.
        self._post(Metrics(self.state.global_step, measured | took), wait=True)
        self.engines.set_training(True)
        return True

    def _sample_and_measure(self, rows: list[Row]) -> dict[str, float]:
        """Posts the task's samples, and returns its own metrics. Only the first worker has any."""
        # One worker cannot run a partitioned model alone, so it gets a whole copy.
        whole = self.engines.weights() if self.recipe.engine.zero_stage == 3 else None
        if not self.first:
            return {}
        task = self.task
        if whole is not None:
            task = self.job.build_task()
            task.model.load_state_dict(whole)
            task.begin(self.stage, self.job.shards)
            task.model.eval()
        with torch.no_grad():
            measured = task.measure(self.validation.stream.shards)
            self._post(Samples(self.state.global_step, task.samples(rows)))
        return measured

    def _seed(self, step: int) -> None:
        seed_all(self.job.seed(step, dist.get_rank()), self.device)
