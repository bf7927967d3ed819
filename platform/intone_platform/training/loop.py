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

from intone_platform.errors import JobError
from intone_platform.shards import Row
from intone_platform.streaming import Position
from intone_platform.training import checkpoint
from intone_platform.training.checkpoint import RunState
from intone_platform.training.engines import Engines
from intone_platform.training.events import Event, Mailbox, Metrics, Progress, Samples, Tags
from intone_platform.training.feed import Feed, Step
from intone_platform.training.job import Job
from intone_platform.training.meter import Meter
from intone_platform.training.optimisers import learning_rate

_SAMPLE_ROWS = 2
# In the place of a rank, for a seed that all ranks share.
_SHARED = 1 << 30


def run_stages(job: Job, weights: Mapping[str, Tensor], mailbox: Mailbox) -> None:
    """Train from `weights`, or from the run's last checkpoint if it has one."""
    with contextlib.ExitStack() as stack:
        state, optimisers = RunState(), None
        if saved := ray.train.get_checkpoint():
            folder = Path(stack.enter_context(saved.as_directory()))
            state, weights = checkpoint.read_state(folder), checkpoint.read_weights(folder)
            optimisers = checkpoint.optimisers_in(folder)
        while state.stage < len(job.recipe.stages):
            weights = _StageLoop(job, state, weights, mailbox).run(optimisers)
            state, optimisers = RunState(global_step=state.global_step, stage=state.stage + 1), None
            # An engine refers to itself, so the last stage's model and optimisers would stay.
            gc.collect()


class _StageLoop:
    def __init__(
        self, job: Job, state: RunState, weights: Mapping[str, Tensor], mailbox: Mailbox
    ) -> None:
        self.job, self.state, self.mailbox = job, state, mailbox
        self.recipe, self.stage = job.recipe, job.recipe.stages[state.stage]
        self.device, self.first = ray.train.torch.get_device(), dist.get_rank() == 0
        # ZeRO rewires the modules it is given, so each stage starts with new ones.
        self.task = job.build_task()
        self.task.model.load_state_dict(weights)
        self.task.begin(self.stage, job.shards)
        self.task.model.to(self.device)
        self.engines = Engines(self.task, self.stage, self.recipe.engine)
        self.training = Feed(job.stream("train", self.task, state.stage), self.task, self.device)
        validation = job.stream("validation", self.task, state.stage)
        self.validation = Feed(validation, self.task, self.device)
        self.meter = Meter()

    @property
    def fraction(self) -> float:
        """How much of the stage is done: by steps or by time, whichever is further."""
        by_time = self.state.seconds / 60 / (self.stage.minutes or math.inf)
        return min(1.0, max(self.state.step / self.stage.steps, by_time))

    @property
    def epoch(self) -> int:
        return self.state.position[0] // self.training.stream.windows_per_epoch

    def run(self, optimisers: Path | None) -> dict[str, Tensor]:
        if optimisers:
            self.engines.restore(optimisers)
        self._post(Tags({"intone.device": self.device.type, **self.task.tags()}))
        state, every = self.state, self.recipe.every
        with contextlib.closing(self.training.steps(Position(*state.position))) as steps:
            while self.fraction < 1:
                started = time.perf_counter()
                step = next(steps)
                self._train(step, started, waited=time.perf_counter() - started)
                last = self.fraction == 1
                if last or state.step % every.log == 0:
                    self._log()
                if last or state.step % every.validation == 0:
                    self._validate()
                if last or state.step % every.checkpoint == 0:
                    checkpoint.save(state, self.engines.weights(), self.engines.save)
        weights = self.engines.weights()
        self.engines.close()
        return weights

    def _train(self, step: Step, started: float, waited: float) -> None:
        state, share = self.state, step.share
        self._seed_torch(state.global_step + 1)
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
        totals = torch.cat([shares, clock, shares.new_tensor([audio])])
        dist.all_reduce(totals)
        *values, seconds, waited, audio = totals.tolist()
        losses = dict(zip(by_row, values, strict=True))
        if broken := [name for name, value in losses.items() if not math.isfinite(value)]:
            raise JobError(
                f"at step {state.global_step + 1}, these losses are not finite: "
                f"{', '.join(broken)}. Worker {dist.get_rank()} had the utterances "
                f"{', '.join(row['id'] for row in share.rows)}"
            )
        state.step += 1
        state.global_step += 1
        state.seconds += seconds
        state.position = share.following
        self.meter.add(
            losses, seconds=seconds, waited=waited, rows=share.global_rows, audio_seconds=audio
        )
        loss = losses[f"total_{next(iter(self.stage.optimisers))}"]
        self._post(Progress(self.stage.name, state.step, self.fraction, loss))

    def _log(self) -> None:
        state = self.state
        rates = {
            f"lr/{name}": learning_rate(optimiser, state.step, self.fraction, self.epoch)
            for name, optimiser in self.stage.optimisers.items()
        }
        place = {"stage": state.stage, "stage_minutes": state.seconds / 60}
        self._post(Metrics(state.global_step, self.meter.take() | rates | place))

    def _validate(self) -> None:
        # The same noise at each validation, so that only the weights change the result.
        self._seed_torch(0)
        self.engines.set_training(False)
        sums: dict[str, Tensor] = {}
        shown: list[Row] = []
        for share, batches in self.validation.epoch():
            shown = (shown + share.rows)[:_SAMPLE_ROWS]
            counts = torch.cat([batch.weights > 0 for batch in batches])
            metrics = self.engines.validate(batches, self.state.step)
            for name, values in {**metrics, "rows": counts}.items():
                sums[name] = values[counts].double().sum() + sums.get(name, 0)
        totals = torch.stack(list(sums.values()))
        dist.all_reduce(totals)
        total = dict(zip(sums, totals.tolist(), strict=True))
        means = {f"validation/{name}": value / total["rows"] for name, value in total.items()}
        self._post(Metrics(self.state.global_step, means | {"validation/rows": total["rows"]}))
        self._post_samples(shown)
        self.engines.set_training(True)

    def _post_samples(self, rows: list[Row]) -> None:
        # One worker cannot run a partitioned model alone, so it gets a whole copy.
        whole = self.engines.weights() if self.recipe.engine.zero_stage == 3 else None
        if not self.first:
            return
        task = self.task
        if whole is not None:
            task = self.job.build_task()
            task.model.load_state_dict(whole)
            task.begin(self.stage, self.job.shards)
            task.model.eval()
        with torch.no_grad():
            if measured := {f"validation/{k}": v for k, v in task.measure(self.job.shards).items()}:
                self._post(Metrics(self.state.global_step, measured))
            # Waiting here also makes sure that a stage's last metrics have arrived.
            self.mailbox.post(Samples(self.state.global_step, task.samples(rows)), wait=True)

    def _seed_torch(self, step: int) -> None:
        seed = self.job.seed(step, dist.get_rank())
        torch.default_generator.manual_seed(seed)
        if self.device.type == "cuda":
            torch.cuda.manual_seed(seed)

    def _post(self, event: Event) -> None:
        if self.first:
            self.mailbox.post(event)
