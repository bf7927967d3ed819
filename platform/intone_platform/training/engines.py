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

from intone_platform.errors import UsageError
from intone_platform.recipe import EngineConfig, Stage
from intone_platform.training.checkpoint import Checkpoint
from intone_platform.training.feed import MicroBatch
from intone_platform.training.gradient_cache import backward_passes, joined
from intone_platform.training.memory import REDUCE_BUCKET_ELEMENTS
from intone_platform.training.optimiser_state import OptimiserState
from intone_platform.training.optimisers import build_optimiser, group_parameters, learning_rate
from intone_platform.training.skipping import Guard, spoilt
from intone_platform.training.task import Batch, ContrastiveTask, Pass, Task, parts_of

_AUTOCAST_TYPES = {"bf16": "bfloat16", "fp16": "float16"}
_TAG = "engine"


class _Objective(nn.Module):
    """Shows DeepSpeed one optimiser's parts, while the task runs all the parts it needs."""

    def __init__(
        self, task: Task, parts: Sequence[str], contrastive: ContrastiveTask | None
    ) -> None:
        super().__init__()
        self.task, self.contrastive = task, contrastive
        self.parts = nn.ModuleDict({name: parts_of(task)[name] for name in parts})

    def forward(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        if self.contrastive:
            return self.contrastive.embed(batch, turn)
        return (self.task.losses if turn.optimiser else self.task.validate)(batch, turn)


def _weighted(losses: Mapping[str, Tensor], weights: Mapping[str, float]) -> Tensor:
    return functools.reduce(torch.add, (weight * losses[name] for name, weight in weights.items()))


def _deepspeed_config(config: EngineConfig) -> dict[str, Any]:
    settings = {
        # DeepSpeed needs a number here, but only counts samples with it.
        "train_micro_batch_size_per_gpu": 1,
        "gradient_accumulation_steps": config.accumulation,
        "gradient_clipping": config.clip_norm,
        "zero_allow_untested_optimizer": True,
        "zero_force_ds_cpu_optimizer": False,
        "zero_optimization": {
            "reduce_bucket_size": REDUCE_BUCKET_ELEMENTS,
            **config.zero_options,
            "stage": config.zero_stage,
        },
    }
    if config.precision != "fp32":
        # Casting the whole model would also cast its Fourier transforms and normalisations.
        settings["torch_autocast"] = {"enabled": True, "dtype": _AUTOCAST_TYPES[config.precision]}
    return settings


class Engines:
    def __init__(self, task: Task, stage: Stage, config: EngineConfig) -> None:
        # This op serves inference only, and would need a C++ compiler and a minute to build.
        deepspeed.ops.__compatible_ops__["deepspeed_shm_comm"] = False
        self.task, self.stage, self.config = task, stage, config
        self.contrastive = (
            task if isinstance(task, ContrastiveTask) and task.contrasts(stage) else None
        )
        self.engines: dict[str, Any] = {}
        self.trainable: dict[str, list[nn.Parameter]] = {}
        self.lr_ratios: dict[str, list[float]] = {}
        self.states: dict[str, OptimiserState] = {}
        self.guards: dict[str, Guard] = {}
        # Whether an optimiser left out its turn in the last step. It is the same on all workers.
        self.has_skipped = False
        names = {parameter: name for name, parameter in task.model.named_parameters()}
        for name, optimiser in stage.optimisers.items():
            objective = _Objective(task, optimiser.parts, self.contrastive)
            groups = group_parameters(parts_of(task), optimiser)
            self.lr_ratios[name] = list(groups)
            self.trainable[name] = [p for group in groups.values() for p in group]
            plain = build_optimiser(groups.values(), optimiser)
            self.engines[name], *_ = deepspeed.initialize(
                model=objective, optimizer=plain, config=_deepspeed_config(config)
            )
            named = {f"{name}/{names[p]}": p for p in self.trainable[name]}
            self.states[name] = OptimiserState(self.engines[name], plain, named)
            if config.zero_stage == 0:
                self.guards[name] = Guard(plain)
            if config.zero_stage == 0 and dist.get_world_size() == 1:
                # Alone, the reduction only copies every gradient out and back.
                self.engines[name].enable_backward_allreduce = False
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
        """Give each optimiser its turn. Returns each loss for this worker's rows, detached."""
        shared: list[dict[str, Any]] = [{} for _ in batches]
        seen: dict[str, list[Tensor]] = {}
        self.has_skipped = False
        for name, engine in self.engines.items():
            optimiser = self.stage.optimisers[name]
            self._unfreeze_only(self.trainable[name])
            groups = engine.optimizer.param_groups
            for group, ratio in zip(groups, self.lr_ratios[name], strict=True):
                group["lr"] = ratio * learning_rate(optimiser, step, fraction, epoch)
            turn = Pass(self.stage.name, step, name, {}, frozenset(optimiser.losses), seed)
            for losses, share in self._passes(name, batches, turn, shared):
                # DeepSpeed averages over workers and micro-batches; the shares already do.
                engine.backward(spoilt(share, losses) * dist.get_world_size() * len(batches))
                engine.step()
                total = _weighted(losses, optimiser.losses)
                for key, value in {**losses, f"total_{name}": total}.items():
                    seen.setdefault(key, []).append(value.detach().float())
            guard = self.guards.get(name)
            self.has_skipped |= guard.has_skipped if guard else not engine.was_step_applied()
        # A loss that several turns report is averaged over them.
        rows = sum(len(batch.ids) for batch in batches)
        return {key: torch.cat(values).view(-1, rows).mean(0) for key, values in seen.items()}

    def _passes(
        self, name: str, batches: Sequence[MicroBatch], turn: Pass, shared: list[dict[str, Any]]
    ) -> Iterator[tuple[dict[str, Tensor], Tensor]]:
        """Each micro-batch's losses [B], and its share of the step's weighted mean."""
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
        losses = self.contrastive.contrast(joined(parts, batches), turn)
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
        """This worker's part of them, on the CPU."""
        return {key: value for own in self.states.values() for key, value in own.saved().items()}

    def restore(self, saved: Checkpoint) -> None:
        if folder := saved.deepspeed_folder:
            self._restore_format_1(folder)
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
        """An engine reduces any gradient that reaches its parts, even on another's turn."""
        if parameters is not self._unfrozen:
            for parameter in self._unfrozen:
                parameter.requires_grad_(False)
            for parameter in parameters:
                parameter.requires_grad_(True)
            self._unfrozen = parameters
