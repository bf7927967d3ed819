"""A real DeepSpeed step of each stage of a recipe, on the sample rows."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from intone_jobs.doctor.gpu.all_reduce import backend_of
from intone_jobs.doctor.gpu.results import CheckFailedError, NotRunError, Outcome
from intone_jobs.doctor.gpu.sample_shards import write_sample_shards
from intone_jobs.train.tasks import TASKS
from intone_models.bundles.hub import UntrustedCodeError, transformers_config
from intone_models.errors import InputError
from intone_platform.data.sampling import TopicBatch
from intone_platform.training.batch_loader import MicroBatch
from intone_platform.training.job import Job
from intone_platform.training.recipe import Recipe
from intone_platform.training.task import Task, parts_of


def check_recipe(device: torch.device, recipe: Recipe) -> Outcome:
    for base in _hub_bases(recipe.model):
        try:
            with contextlib.suppress(UntrustedCodeError):
                transformers_config(base)
        except InputError as error:
            raise NotRunError(str(error)) from None
    _init_single_process_group(device)
    with tempfile.TemporaryDirectory() as folder:
        job = Job.checked(TASKS[recipe.task], recipe, write_sample_shards(Path(folder)), 1)
        torch.manual_seed(recipe.seed)
        task = job.build_task()
        job = job.with_warm_start(task, set())
        task.fit_to_corpus(job.shards, set())
        weights, losses = task.model.state_dict(), {}
        for index, stage in enumerate(job.recipe.stages):
            try:
                weights, losses[stage.name] = _step(job, index, weights, device)
            except Exception as error:
                error.add_note(f"(in the stage {stage.name})")
                raise
    listed = ", ".join(f"{loss:.3g} in {stage}" for stage, loss in losses.items())
    return Outcome(f"loss {listed}", {f"loss_{stage}": loss for stage, loss in losses.items()})


def _hub_bases(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _hub_bases(value)
        elif key == "base" and value and not Path(value).is_absolute():
            yield value


def _init_single_process_group(device: torch.device) -> None:
    """Once, since DeepSpeed keeps the first group that it finds. It needs no rendezvous."""
    if not dist.is_initialized():
        index = str(device.index or 0)
        os.environ.update(RANK="0", WORLD_SIZE="1", LOCAL_RANK=index, DS_ACCELERATOR=device.type)
        dist.init_process_group(backend_of(device), store=dist.HashStore(), rank=0, world_size=1)


def _step(
    job: Job, index: int, weights: Mapping[str, Tensor], device: torch.device
) -> tuple[dict[str, Tensor], float]:
    """Returns the new weights, and the loss of the stage's first optimiser."""
    # DeepSpeed picks its device when it is imported.
    from intone_platform.training.engines import Engines

    stage, config, task = job.recipe.stages[index], job.recipe.engine, job.build_task()
    task.model.load_state_dict(weights)
    task.begin(stage, job.shards)
    task.model.to(device)
    names = {parameter: name for name, parameter in task.model.named_parameters()}
    trained = {
        name: [names[p] for part in optimiser.parts for p in parts_of(task)[part].parameters()]
        for name, optimiser in stage.optimisers.items()
    }
    with contextlib.closing(Engines(task, stage, config)) as engines:
        before, batches = engines.weights(), _first_batch(job, task, index, device)
        losses = engines.step(batches, 0, 0.0, 0, job.seed(index))
        after = engines.weights()
    if broken := [name for name, loss in losses.items() if not loss.isfinite().all()]:
        raise CheckFailedError(f"these losses are not finite: {', '.join(broken)}")
    if engines.has_skipped:
        raise CheckFailedError("the gradient is not finite")
    for name, parameters in trained.items():
        if all(after[key].equal(before[key]) for key in parameters):
            raise CheckFailedError(f"the optimiser {name} changed no weight")
    return after, float(losses[f"total_{next(iter(trained))}"].mean())


def _first_batch(job: Job, task: Task, index: int, device: torch.device) -> list[MicroBatch]:
    """From the task's own sampler, without Ray Data."""
    table, batches = job.stream("train", task, index).sharder_for([0]).batches(0)
    chosen, topic = TopicBatch.of(batches[0])
    parts, micro_batches = job.recipe.engine.accumulation, []
    for indices in np.array_split(np.resize(chosen, count := max(len(chosen), parts)), parts):
        rows = table.take(indices).to_pylist()
        batch = task.collate([row | {"draw": n, "topic": topic} for n, row in enumerate(rows)])
        tensors = {name: value.to(device) for name, value in batch.items()}
        row_weights = torch.full([len(rows)], 1 / count, device=device)
        micro_batches.append(MicroBatch([row["id"] for row in rows], tensors, row_weights))
    return micro_batches
