"""The Ray Data job that scores rows of shards, on a pool of workers that each load the model."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch

from intone_jobs.actor_pool import map_on_actors
from intone_jobs.scoring.selection import ROWS_PER_TASK, Selection
from intone_jobs.scoring.summary import Scored
from intone_platform.cluster.capacity import find_capacity
from intone_platform.data.shards import Row, read_shard


class BatchScorer(ABC):
    @abstractmethod
    def score_rows(self, rows: Sequence[Row]) -> list[Scored]: ...


# Given a device, loads the models and returns what scores one row, or all of a task's together.
Loader = Callable[[str], Callable[[Row], Scored] | BatchScorer]


def score_all(
    rows: Selection,
    columns: Sequence[str],
    load: Loader,
    workers: int,
    advance: Callable[[int], None],
    rows_per_task: int = ROWS_PER_TASK,
) -> list[Scored]:
    start = functools.partial(_start, rows.shards.folder, columns, load)
    capacity = find_capacity(rows.shards.visibility_marker)
    scored: list[Scored] = []
    for result in map_on_actors(start, rows.tasks(rows_per_task), capacity, workers):
        scored += result
        advance(len(result))
    return sorted(scored, key=lambda row: row["id"])


def _start(
    folder: Path, columns: Sequence[str], load: Loader, device: str, threads: int
) -> Callable[[dict[str, Any]], list[Scored]]:
    torch.set_num_threads(threads)
    score = load(device)

    @torch.no_grad()
    def score_rows(task: dict[str, Any]) -> list[Scored]:
        table = read_shard(folder / task["file"], task["split"], columns)
        rows = table.slice(task["start"], task["count"]).to_pylist()
        return score.score_rows(rows) if isinstance(score, BatchScorer) else list(map(score, rows))

    return score_rows
