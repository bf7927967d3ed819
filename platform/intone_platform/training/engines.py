"""One stage's DeepSpeed engines: one for each optimiser, each around the parts that it trains."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import deepspeed
import torch
import torch.distributed as dist
from torch import Tensor, nn

from intone_platform import deepspeed_internals
from intone_platform.errors import UsageError
from intone_platform.training.batch_loader import MicroBatch
from intone_platform.training.checkpoint import Checkpoint
from intone_platform.training.gradient_cache import backward_passes, join_embeddings
from intone_platform.training.loss_scale import LossScale
from intone_platform.training.memory import REDUCE_BUCKET_ELEMENTS
from intone_platform.training.non_finite_steps import GradientGuard, nan_unless_finite
from intone_platform.training.optimiser_state import OptimiserState
from intone_platform.training.optimisers import build_optimiser, group_parameters, learning_rate
from intone_platform.training.process_group import TIMEOUT
from intone_platform.training.recipe import EngineConfig, Stage
from intone_platform.training.task import Batch, ContrastiveTask, Pass, Task, parts_of

_TAG = "engine"


class _Objective(nn.Module):
    """Shows DeepSpeed one optimiser's parts, while the task runs all the parts it needs."""

    def __init__(
        self, task: Task, parts: Sequence[str], contrastive: ContrastiveTask | None, is_fp16: bool
    ) -> None:
        super().__init__()
        self.task, self.contrastive, self.is_fp16 = task, contrastive, is_fp16
        self.parts = nn.ModuleDict({name: parts_of(task)[name] for name in parts})

    def forward(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        run = self.task.losses if turn.optimiser else self.task.validate
        run = self.contrastive.embed if self.contrastive else run
        if not self.is_fp16:
            return run(batch, turn)
        # If DeepSpeed knew of fp16, it would bring its own loss scaling.
        with torch.autocast(next(self.parameters()).device.type, torch.float16):
            return run(batch, turn)


def _weighted(losses: Mapping[str, Tensor], weights: Mapping[str, float]) -> Tensor:
    return functools.reduce(torch.add, (weight * losses[name] for name, weight in weights.items()))


def _deepspeed_config(config: EngineConfig) -> dict[str, Any]:
    settings = {
        # DeepSpeed needs a number here, but only counts samples with it.
        "train_micro_batch_size_per_gpu": 1,
        "gradient_accumulation_steps": config.accumulation,
        "gradient_clipping": config.clip_norm if config.zero_stage else 0,
        "zero_allow_untested_optimizer": True,
        "zero_force_ds_cpu_optimizer": False,
        "zero_optimization": {
            "reduce_bucket_size": REDUCE_BUCKET_ELEMENTS,
            **config.zero_options,
            "stage": config.zero_stage,
        },
    }
    if config.precision == "bf16":
        # Casting the whole model would also cast its Fourier transforms and normalisations.
        settings["torch_autocast"] = {"enabled": True, "dtype": "bfloat16"}
    return settings


class Engines:
    def __init__(self, task: Task, stage: Stage, config: EngineConfig) -> None:
        deepspeed_internals.disable_shared_memory_op()
        self.task, self.stage, self.config = task, stage, config
        self.contrastive = (
            task if isinstance(task, ContrastiveTask) and task.contrasts(stage) else None
        )
        self.engines: dict[str, Any] = {}
        self.trainable: dict[str, list[nn.Parameter]] = {}
        self.lr_ratios: dict[str, list[float]] = {}
        self.states: dict[str, OptimiserState] = {}
        self.guards: dict[str, GradientGuard] = {}
        self.loss_scales: dict[str, LossScale] = {}
        # Whether an optimiser skipped its update in the last step. It is the same on all workers.
        self.has_skipped = False
        names = {parameter: name for name, parameter in task.model.named_parameters()}
        is_fp16 = config.precision == "fp16"
        # DeepSpeed's copy of the process group begins with NCCL's timeout of 10 minutes, so a
        # worker that is slow to load its model is waited for here.
        dist.barrier()
        for name, optimiser in stage.optimisers.items():
            module = _Objective(task, optimiser.parts, self.contrastive, is_fp16)
            groups = group_parameters(parts_of(task), optimiser)
            self.lr_ratios[name] = list(groups)
            self.trainable[name] = [p for group in groups.values() for p in group]
            torch_optimiser = build_optimiser(
                groups.values(), optimiser, config.precision == "bf16"
            )
            self.engines[name], *_ = deepspeed.initialize(
                model=module, optimizer=torch_optimiser, config=_deepspeed_config(config)
            )
            dist.set_timeout(TIMEOUT, self.engines[name].data_parallel_group)
            if is_fp16:
                self.loss_scales[name] = LossScale()
                self.loss_scales[name].unscale_gradients_of(self.trainable[name])
            named = {f"{name}/{names[p]}": p for p in self.trainable[name]}
            self.states[name] = OptimiserState(self.engines[name], torch_optimiser, named)
            if config.zero_stage == 0:
                self.guards[name] = GradientGuard(torch_optimiser, config.clip_norm)
            if config.zero_stage == 0 and dist.get_world_size() == 1:
                deepspeed_internals.disable_gradient_all_reduce(self.engines[name])
        task.model.requires_grad_(False)
        self._unfrozen: list[nn.Parameter] = []
        self.set_training(True)

    def set_training(self, training: bool) -> None:
        """Frozen parts always stay in evaluation mode."""
        self.task.model.eval()
        for engine in self.engines.values():
            engine.train(training)

    def step(
        self, batches: Sequence[MicroBatch], step: int, fraction: float, epoch: int, seed: int
    ) -> dict[str, Tensor]:
        """Step each optimiser in order. Returns each loss for this worker's rows, detached."""
        shared: list[dict[str, Any]] = [{} for _ in batches]
        by_name: dict[str, list[Tensor]] = {}
        self.has_skipped = False
        for name, engine in self.engines.items():
            optimiser = self.stage.optimisers[name]
            self._unfreeze_only(self.trainable[name])
            groups = engine.optimizer.param_groups
            for group, ratio in zip(groups, self.lr_ratios[name], strict=True):
                group["lr"] = ratio * learning_rate(optimiser, step, fraction, epoch)
            turn = Pass(self.stage.name, step, name, {}, frozenset(optimiser.losses), seed)
            batch_losses: list[dict[str, Tensor]] = []
            update = functools.partial(self._update, batches, turn, shared, batch_losses)
            scale = self.loss_scales.get(name)
            self.has_skipped |= not (scale.retry_on_overflow(update) if scale else update(1))
            for losses in batch_losses:
                total = _weighted(losses, optimiser.losses)
                for key, value in {**losses, f"total_{name}": total}.items():
                    by_name.setdefault(key, []).append(value)
        # A loss that several optimisers report is averaged over them.
        rows = sum(len(batch.ids) for batch in batches)
        return {key: torch.cat(values).view(-1, rows).mean(0) for key, values in by_name.items()}

    def _update(
        self,
        batches: Sequence[MicroBatch],
        turn: Pass,
        shared: list[dict[str, Any]],
        batch_losses: list[dict[str, Tensor]],
        scale: float,
    ) -> bool:
        """One optimiser's update, and whether it was applied. It fills `batch_losses`."""
        assert turn.optimiser
        engine, guard = self.engines[turn.optimiser], self.guards.get(turn.optimiser)
        # DeepSpeed averages over workers and micro-batches, which the rows' weights have done.
        factor = scale * dist.get_world_size() * len(batches)
        batch_losses.clear()
        for losses, objective in self._passes(turn.optimiser, batches, turn, shared):
            engine.backward(nan_unless_finite(objective.float(), losses) * factor)
            engine.step()
            batch_losses.append({key: value.detach().float() for key, value in losses.items()})
        return not guard.has_skipped if guard else engine.was_step_applied()

    def _passes(
        self, name: str, batches: Sequence[MicroBatch], turn: Pass, shared: list[dict[str, Any]]
    ) -> Iterator[tuple[dict[str, Tensor], Tensor]]:
        """Each micro-batch's losses [B], and its term of the step's weighted mean."""
        engine, weights = self.engines[name], self.stage.optimisers[name].losses
        if task := self.contrastive:
            yield from backward_passes(
                batches,
                lambda b: engine(b.tensors, turn),
                lambda e: task.contrast(e, turn),
                weights,
            )
            return
        for batch, scratch in zip(batches, shared, strict=True):
            losses = engine(batch.tensors, replace(turn, shared=scratch))
            yield losses, (_weighted(losses, weights) * batch.weights).sum()

    @torch.no_grad()
    def validate(self, batches: Sequence[MicroBatch], step: int) -> dict[str, Tensor]:
        """Each metric for this worker's rows of one step."""
        engine, stage = next(iter(self.engines.values())), self.stage
        turn = Pass(stage.name, step, wanted=stage.losses)
        parts = [engine(batch.tensors, replace(turn, shared={})) for batch in batches]
        if not self.contrastive:
            return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}
        losses = self.contrastive.contrast(join_embeddings(parts, batches), turn)
        rows = sum(len(batch.ids) for batch in batches)
        return {name: loss.expand(rows) for name, loss in losses.items()}

    def weights(self) -> dict[str, Tensor]:
        """A copy of the whole model's state on the CPU. Every worker must call this."""
        state = {}
        for name, value in self.task.model.state_dict(keep_vars=True).items():
            with deepspeed.zero.GatheredParameters([value], enabled=self.config.zero_stage == 3):
                state[name] = value.detach().to("cpu", copy=True).contiguous()
        return state

    def optimiser_states(self) -> dict[str, Tensor]:
        """This worker's part of every optimiser's state, on the CPU."""
        return {
            key: value for state in self.states.values() for key, value in state.tensors().items()
        }

    def restore(self, saved: Checkpoint) -> None:
        if folder := saved.deepspeed_folder:
            self._restore_format_1(folder)
        for name, stored in saved.state.loss_scales.items():
            scale = self.loss_scales[name]
            scale.value, scale.steps_since_change = stored.value, stored.steps_since_change
        for tensors in saved.optimisers():
            for state in self.states.values():
                state.load(tensors)

    def _restore_format_1(self, folder: Path) -> None:
        for name, engine in self.engines.items():
            parts = len(list((folder / name / _TAG).glob("*optim_states.pt")))
            if parts != dist.get_world_size() * bool(self.config.zero_stage):
                raise UsageError(
                    "a checkpoint of format 1 needs the workers and the ZeRO stage that saved it. "
                    "They may change after the next checkpoint"
                )
            self._unfreeze_only(self.trainable[name])
            # DeepSpeed only warns when it finds nothing to load.
            if engine.load_checkpoint(str(folder / name), _TAG)[0] is None:
                raise UsageError(f"{folder} has no state for the optimiser {name}")

    def close(self) -> None:
        for engine in self.engines.values():
            engine.destroy()

    def _unfreeze_only(self, parameters: list[nn.Parameter]) -> None:
        """An engine reduces any gradient that reaches its parts, even in another's update."""
        if parameters is not self._unfrozen:
            for parameter in self._unfrozen:
                parameter.requires_grad_(False)
            for parameter in parameters:
                parameter.requires_grad_(True)
            self._unfrozen = parameters
