"""A worker's end of a stream: its shares, collated ahead of time and moved to its device."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch
import torch.distributed as dist
from ray.data import DataIterator
from ray.train.collective import broadcast_from_rank_zero
from torch import Tensor

from intone_platform.errors import JobError
from intone_platform.streaming import Position, Share, Stream
from intone_platform.training.task import Batch, Task

_BATCHES_AHEAD = 4


class MicroBatch(NamedTuple):
    ids: list[str]
    tensors: Batch
    # [B]: one over the rows of the global batch, and 0 for a filler.
    weights: Tensor


class Step(NamedTuple):
    share: Share
    batches: list[MicroBatch]


class Feed:
    def __init__(self, stream: Stream, task: Task, device: torch.device) -> None:
        self.stream, self.task, self.device = stream, task, device
        self._one_epoch: DataIterator | None = None

    def endless(self, position: Position, rows_wanted: int) -> Generator[Step]:
        """Epoch after epoch from `position`. `rows_wanted` only sizes each Ray dataset."""
        while True:
            start = position
            iterator = self._open(start.window, self.stream.windows_for(rows_wanted))
            with contextlib.closing(self._steps(iterator, start)) as steps:
                for step in steps:
                    position = step.share.following
                    yield step
            if position == start:
                raise JobError("the task's sampler forms no batches from this data")

    def epoch(self) -> Iterator[Step]:
        """The first epoch, which is the same at every call."""
        self._one_epoch = self._one_epoch or self._open(0, self.stream.windows_per_epoch)
        return self._steps(self._one_epoch, Position())

    def _open(self, first_window: int, windows: int) -> DataIterator:
        # Ray Train's `datasets` are fixed before a run, but where a stream starts depends on the
        # checkpoint and its sampler on the stage. So the first worker opens it for all.
        iterators = self.stream.open(first_window, windows) if dist.get_rank() == 0 else []
        if self.stream.workers > 1:
            iterators = broadcast_from_rank_zero(iterators)
        return iterators[dist.get_rank()]

    def _steps(self, iterator: DataIterator, start: Position) -> Generator[Step]:
        shares = self.stream.read(iterator, dist.get_rank(), start)
        pool = ThreadPoolExecutor(1, "feed")
        try:
            ahead = deque(pool.submit(self._prepare, shares) for _ in range(_BATCHES_AHEAD))
            while step := ahead.popleft().result():
                ahead.append(pool.submit(self._prepare, shares))
                yield step
        finally:
            # Closing the reader stops Ray Data's executor, once the thread has finished with it.
            pool.submit(shares.close)
            pool.shutdown(wait=False)

    def _prepare(self, shares: Iterator[Share]) -> Step | None:
        if (share := next(shares, None)) is None:
            return None
        batches = []
        for chosen in np.array_split(np.arange(len(share.rows)), self.stream.min_share):
            rows = [share.rows[index] for index in chosen]
            weights = torch.tensor([share.counts[index] / share.global_rows for index in chosen])
            tensors = {key: value.to(self.device) for key, value in self.task.collate(rows).items()}
            batches.append(
                MicroBatch([row["id"] for row in rows], tensors, weights.to(self.device))
            )
        return Step(share, batches)
