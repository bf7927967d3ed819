"""Oscilla and the fused AdaIN, forward plus backward, against eager PyTorch and torch.compile.

    python benchmarks/oscilla.py [--shards SHARDS]

With shards, it also times a step of oscilla-small's first stage with and without the fused op.
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import torch
from timing import DEVICE, race
from torch import Tensor

from intone_jobs.train.planning import plan_job
from intone_kernels import adain_activation, oscilla
from intone_kernels.reference import adain
from intone_kernels.reference import oscilla as plain
from intone_models.layers import activation
from intone_platform.training.optimisers import build_optimiser
from intone_platform.training.resources import tune_process
from intone_platform.training.task import Pass

SHAPE = (8, 128, 12_000)
plain_adain = functools.partial(adain.adain_activation, is_snake=False, eps=1e-5)


def compare(title: str, fused: Callable, eager: Callable, *inputs: Tensor) -> None:
    leaves = [x.requires_grad_() for x in inputs if x.is_floating_point()]
    upstream = torch.randn(SHAPE, device=DEVICE)

    def both_ways(function: Callable) -> Callable[[], object]:
        return lambda: torch.autograd.grad(function(*inputs), leaves, upstream)

    entries = {"fused": fused, "torch.compile": torch.compile(eager), "eager": eager}
    race(f"{title} {list(SHAPE)}", {name: both_ways(f) for name, f in entries.items()}, rounds=11)


def compare_steps(shards: Path) -> None:
    job = plan_job("oscilla-small", shards)
    task, stage, size = job.build_task(), job.recipe.stages[0], job.recipe.data.batch_size
    ((name, config),) = stage.optimisers.items()
    rows = sorted(job.shards.rows("validation"), key=lambda row: row["seconds"])
    typical = rows[max(len(rows) - size, 0) // 2 :][:size]
    batch = {key: value.to(DEVICE) for key, value in task.collate(typical).items()}
    optimiser = build_optimiser([list(task.model.to(DEVICE).parameters())], config)

    def step(op: Callable) -> None:
        with mock.patch.object(activation, "adain_activation", op):
            losses = task.losses(batch, Pass(stage.name, 0, name, wanted=stage.losses))
        sum(weight * losses[key].mean() for key, weight in config.losses.items()).backward()
        optimiser.step()
        optimiser.zero_grad()

    tune_process(torch.get_num_threads())
    entries = {
        "fused": lambda: step(adain_activation),
        "eager": lambda: step(lambda *inputs, activation: plain_adain(*inputs)),
    }
    race("A step of oscilla-small", entries, rounds=21)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shards", type=Path)
    shards = parser.parse_args().shards
    batch, channels, frames = SHAPE
    x, alpha = torch.randn(SHAPE, device=DEVICE), torch.rand(channels, device=DEVICE) + 0.5
    compare("Oscilla", oscilla, plain.oscilla, x, alpha)
    scale, shift = (torch.randn(batch, channels, device=DEVICE) for _ in range(2))
    # No padding, which the fused op alone would skip.
    lengths = torch.full([batch], frames, device=DEVICE)
    compare("AdaIN and Oscilla", adain_activation, plain_adain, x, scale, shift, alpha, lengths)
    if shards:
        compare_steps(shards)


if __name__ == "__main__":
    main()
