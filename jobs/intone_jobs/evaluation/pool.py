"""The Ray Data job that scores rows of shards, on a pool of workers that each load the model."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import ray.data
import torch

from intone_jobs.outcomes import packed, unpacked
from intone_platform.environment import registry_environment
from intone_platform.errors import UsageError
from intone_platform.shards import SPLITS, Row, Shards, Split, read_shard

_ROWS_IN_A_TASK = 8
_MOST_THREADS = 4
Scored = dict[str, Any]
# Given a device, loads the models and returns what scores one row.
Loader = Callable[[str], Callable[[Row], Scored]]


@dataclass(frozen=True)
class Selection:
    shards: Shards
    splits: Sequence[Split]
    limit: int | None = None

    @classmethod
    def of(
        cls, folder: Path, split: Split | Literal["all"], limit: int | None = None
    ) -> "Selection":
        return cls(Shards.open(folder), SPLITS if split == "all" else (split,), limit)

    def read(self, columns: Sequence[str]) -> Iterator[Row]:
        for task in self.tasks(sys.maxsize):
            table = read_shard(self.shards.folder / task["file"], task["split"], columns)
            yield from table.slice(0, task["count"]).to_pylist()

    def tasks(self, size: int = _ROWS_IN_A_TASK) -> list[dict[str, Any]]:
        tasks, left = [], self.limit or math.inf
        for shard in self.shards.manifest.shards:
            for split in self.splits:
                rows = int(min(shard.rows[split], left))
                left -= rows
                for start in range(0, rows, size):
                    count = min(size, rows - start)
                    tasks.append(
                        {"file": shard.file, "split": split, "start": start, "count": count}
                    )
        return tasks

    def count(self) -> int:
        """Refuses a selection without rows."""
        if not (rows := sum(task["count"] for task in self.tasks())):
            raise UsageError(f"{self.shards.folder} has no {self.splits[0]} rows; try --split all")
        return rows

    def params(self) -> dict[str, str]:
        return {
            "shards.folder": str(self.shards.folder),
            "shards.fingerprint": self.shards.manifest.fingerprint,
            "split": "all" if self.splits[1:] else self.splits[0],
            "limit": str(self.limit),
        }


def score_all(
    rows: Selection,
    columns: Sequence[str],
    load: Loader,
    workers: int,
    advance: Callable[[int], None],
    rows_in_a_task: int = _ROWS_IN_A_TASK,
) -> list[Scored]:
    resources, tasks = ray.cluster_resources(), rows.tasks(rows_in_a_task)
    workers = min(workers, len(tasks))
    threads = int(max(1, min(resources.get("CPU", 1) // workers, _MOST_THREADS)))
    dataset = ray.data.from_items(tasks, override_num_blocks=len(tasks)).map_batches(
        _Worker,
        fn_constructor_args=(rows.shards, columns, load, threads),
        batch_size=1,
        compute=ray.data.ActorPoolStrategy(min_size=1, max_size=workers),
        num_cpus=threads / 2,
        num_gpus=1 if resources.get("GPU") else 0,
        runtime_env={"env_vars": registry_environment()},
    )
    scored: list[Scored] = []
    for batch in dataset.iter_batches(batch_size=None):
        for result in map(unpacked, batch["scored"]):
            scored += result
            advance(len(result))
    return sorted(scored, key=lambda row: row["id"])


class _Worker:
    def __init__(self, shards: Shards, columns: Sequence[str], load: Loader, threads: int) -> None:
        torch.set_num_threads(threads)
        self.shards, self.columns, self.load = shards, columns, load
        self.score: Callable[[Row], Scored] | None = None

    def __call__(self, task: dict[str, np.ndarray]) -> dict[str, list[bytes]]:
        table = read_shard(self.shards.folder / task["file"][0], task["split"][0], self.columns)
        rows = table.slice(task["start"][0], task["count"][0]).to_pylist()
        return {"scored": [packed(functools.partial(self._score_rows, rows))]}

    def _score_rows(self, rows: list[Row], device: str) -> list[Scored]:
        self.score = self.score or self.load(device)
        with torch.no_grad():
            return list(map(self.score, rows))
