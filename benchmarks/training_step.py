"""A first-stage step of `intone train` against a bare PyTorch loop on the same batches, preloaded.

    python benchmarks/training_step.py SHARDS

The bare loop has the same model, optimiser, clipping, threads and allocator settings. It runs with
no Ray process alive, once before and once after the platform, and like it in a new process.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from intone_platform.environment import configure

os.environ.pop("RAY_ADDRESS", None)
os.environ.pop("MLFLOW_TRACKING_URI", None)
configure()

import torch

from intone_jobs.training import plan_job
from intone_platform.cluster import connect
from intone_platform.streaming import Position, Share
from intone_platform.tracking import open_client
from intone_platform.training.job import Job
from intone_platform.training.resources import plan_workers, tune_process
from intone_platform.training.task import Batch, Pass

RECIPE = "oscilla-small"
WARM_UP = 10


def preload(job: Job, steps: int) -> tuple[list[Batch], int]:
    task = job.build_task()
    stream = job.stream("train", task, 0)
    with connect(None):
        shares: list[Share] = []
        while len(shares) < steps:
            start = shares[-1].following if shares else Position()
            shares += stream.read(stream.deal(start.window, 1)[0], 0, start)
        threads = plan_workers(job.recipe.engine, 1).threads
    return [task.collate(share.rows) for share in shares[:steps]], threads


def bare_step_seconds(job: Job, saved: Path, threads: int) -> float:
    tune_process(threads)
    batches = torch.load(saved)
    task, stage = job.build_task(), job.recipe.stages[0]
    ((name, config),) = stage.optimisers.items()
    parameters = list(task.model.parameters())
    optimiser = torch.optim.AdamW(
        parameters, config.lr, config.betas, weight_decay=config.weight_decay, fused=True
    )
    ends = []
    for step, batch in enumerate(batches):
        losses = task.losses(batch, Pass(stage.name, step, name, wanted=stage.losses))
        sum(weight * losses[key].mean() for key, weight in config.losses.items()).backward()
        torch.nn.utils.clip_grad_norm_(parameters, job.recipe.engine.clip_norm)
        optimiser.step()
        optimiser.zero_grad()
        ends.append(time.perf_counter())
    return (ends[-1] - ends[WARM_UP - 1]) / (len(batches) - WARM_UP)


def platform_step(shards: Path, steps: int) -> tuple[float, float]:
    """The mean step, and the share of it spent waiting for data, as the run logged them."""
    command = [str(Path(sys.executable).with_name("intone")), "train", RECIPE, "--json"]
    command += ["--data", str(shards), "--name", "benchmark", "--steps", str(steps)]
    command += ["--set", f"every.log={WARM_UP}", "--set", "stages.1.steps=1"]
    run_id = json.loads(subprocess.check_output(command))["run_id"]
    history = open_client().get_metric_history
    seconds, waits = (
        [m.value for m in history(run_id, key) if WARM_UP < m.step <= steps]
        for key in ("throughput/step_seconds", "throughput/data_wait_fraction")
    )
    return statistics.fmean(seconds), statistics.fmean(waits, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shards", type=Path)
    parser.add_argument("--steps", type=int, default=160, help=f"a multiple of {WARM_UP}")
    arguments = parser.parse_args()
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as home:
        os.environ["INTONE_HOME"] = home
        job = plan_job(RECIPE, arguments.shards)
        batches, threads = preload(job, arguments.steps)
        torch.save(batches, saved := Path(home, "batches.pt"))
        before = pool.submit(bare_step_seconds, job, saved, threads).result()
        platform, waiting = platform_step(arguments.shards, arguments.steps)
        after = pool.submit(bare_step_seconds, job, saved, threads).result()
    print(f"bare loop     {before * 1000:.0f} ms before, {after * 1000:.0f} ms after")
    print(f"intone train  {platform * 1000:.0f} ms, {platform * 2 / (before + after):.3f}× bare")
    print(f"waiting for data  {waiting:.2%} of a step")


if __name__ == "__main__":
    main()
