"""An estimate of the memory that one worker needs on its GPU, at each ZeRO stage."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from intone_platform.data.sampling import TopicBatch
from intone_platform.errors import UsageError
from intone_platform.training.job import Job
from intone_platform.training.recipe import Stage
from intone_platform.training.task import Batch, ContrastiveTask, Pass, Task, parts_of

ZERO_STAGES = range(4)
# DeepSpeed's default bucket takes 2 GB, which is more than most speech models do.
REDUCE_BUCKET_ELEMENTS = 50_000_000
_ROWS_TRIED, _WINDOWS_TRIED = 2, 8


@dataclass(frozen=True)
class Memory:
    """The estimate for one stage of the recipe, in bytes, for a micro-batch of `rows`."""

    stage: str
    rows: int
    activations: int
    # Weights, gradients and optimiser state, at each ZeRO stage.
    states: list[int]


def estimate_memory(job: Job, task: Task) -> list[Memory]:
    """Runs each stage's forward pass on the CPU, which also shows that the task reads the data."""
    return [
        Memory(
            stage.name,
            *_activations(job, task, index),
            [state_bytes(task, stage, zero, job.workers) for zero in ZERO_STAGES],
        )
        for index, stage in enumerate(job.recipe.stages)
    ]


def state_bytes(task: Task, stage: Stage, zero_stage: int, workers: int) -> int:
    """As in the ZeRO paper, but with float32 weights, of which ZeRO keeps a partitioned copy."""
    total = float(sum(t.nbytes for t in (*task.model.parameters(), *task.model.buffers())))
    for optimiser in stage.optimisers.values():
        parts = (parts_of(task)[name] for name in optimiser.parts)
        size = sum(p.nbytes for part in parts for p in part.parameters() if p.requires_grad)
        moments = 1 if optimiser.kind == "sgd" else 2
        total += size * (moments if zero_stage == 0 else (moments + 1) / workers)
        total += size / (workers if zero_stage >= 2 else 1)
        if zero_stage >= 2:
            total += min(size, 4 * REDUCE_BUCKET_ELEMENTS)
        if zero_stage == 3:
            total -= size * (1 - 1 / workers)
    return round(total)


def _activations(job: Job, task: Task, index: int) -> tuple[int, int]:
    """The rows of a large micro-batch, and the bytes that autograd saves for it.

    The bytes are measured on its longest rows, and scaled to all of them.
    """
    stage, stream = job.recipe.stages[index], job.stream("train", task, index)
    task.begin(stage, job.shards)
    for window in range(min(stream.windows_per_epoch, _WINDOWS_TRIED)):
        table, batches = stream.sharder_for([window]).batches(window)
        if batches:
            break
    else:
        raise UsageError(f"the stage {stage.name} forms no batches from this data")
    seconds = table["seconds"].to_numpy()
    chosen, topic = max(
        map(TopicBatch.of, batches), key=lambda b: len(b.rows) * seconds[b.rows].max()
    )
    count = math.ceil(len(chosen) / job.workers / job.recipe.engine.accumulation)
    longest = chosen[np.argsort(-seconds[chosen])[: min(count, _ROWS_TRIED)]]
    rows = [row | {"draw": 0, "topic": topic} for row in table.take(longest).to_pylist()]
    batch, shared, peak = task.collate(rows), dict[str, object](), 0
    forward = (
        task.embed if isinstance(task, ContrastiveTask) and task.contrasts(stage) else task.losses
    )
    trainable = [p for p in task.model.parameters() if p.requires_grad]
    for name, optimiser in stage.optimisers.items():
        trained = {p for part in optimiser.parts for p in parts_of(task)[part].parameters()}
        for parameter in trainable:
            parameter.requires_grad_(parameter in trained)
        task.model.eval()
        for part in optimiser.parts:
            parts_of(task)[part].train()
        turn = Pass(stage.name, 0, name, shared, frozenset(optimiser.losses))
        peak = max(peak, _saved_tensor_bytes(task, forward, batch, turn))
    for parameter in trainable:
        parameter.requires_grad_(True)
    return count, peak * count // len(rows)


def _saved_tensor_bytes(
    task: Task, forward: Callable[[Batch, Pass], object], batch: Batch, turn: Pass
) -> int:
    saved: dict[int, Tensor] = {}

    def record(tensor: Tensor) -> Tensor:
        saved[tensor.untyped_storage().data_ptr()] = (detached := tensor.detach())
        return detached

    with torch.autograd.graph.saved_tensors_hooks(record, lambda tensor: tensor):
        forward(batch, turn)
    weights = {p.untyped_storage().data_ptr() for p in task.model.parameters()}
    return sum(
        t.untyped_storage().nbytes() for address, t in saved.items() if address not in weights
    )
