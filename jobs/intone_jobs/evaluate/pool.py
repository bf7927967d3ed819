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

from intone_jobs.worker_results import packed, unpacked
from intone_platform.cluster.capacity import find_room
from intone_platform.data.shards import SPLITS, Row, Shards, Split, read_shard
from intone_platform.errors import UsageError
from intone_platform.storage.driver_files import worker_environment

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
    room, tasks = find_room(rows.shards.witness), rows.tasks(rows_in_a_task)
    workers = min(workers, len(tasks))
    largest = max(node.get("CPU", 0) for node in room.nodes)
    threads = int(max(1, min(room.total("CPU") // workers, largest, _MOST_THREADS)))
    dataset = ray.data.from_items(tasks, override_num_blocks=len(tasks)).map_batches(
        _Worker,
        fn_constructor_args=(rows.shards.folder, columns, load, threads),
        batch_size=1,
        compute=ray.data.ActorPoolStrategy(min_size=1, max_size=workers),
        num_cpus=threads / 2,
        num_gpus=1 if room.total("GPU") else 0,
        label_selector=room.selector,
        runtime_env={"env_vars": worker_environment()},
    )
    scored: list[Scored] = []
    for batch in dataset.iter_batches(batch_size=None):
        for result in map(unpacked, batch["scored"]):
            scored += result
            advance(len(result))
    return sorted(scored, key=lambda row: row["id"])


class _Worker:
    def __init__(self, folder: Path, columns: Sequence[str], load: Loader, threads: int) -> None:
        torch.set_num_threads(threads)
        self.folder, self.columns, self.load = folder, columns, load
        self.score: Callable[[Row], Scored] | None = None

    def __call__(self, task: dict[str, np.ndarray]) -> dict[str, list[bytes]]:
        return {"scored": [packed(functools.partial(self._score_rows, task))]}

    def _score_rows(self, task: dict[str, np.ndarray], device: str) -> list[Scored]:
        table = read_shard(self.folder / task["file"][0], task["split"][0], self.columns)
        rows = table.slice(task["start"][0], task["count"][0]).to_pylist()
        self.score = self.score or self.load(device)
        with torch.no_grad():
            return list(map(self.score, rows))
