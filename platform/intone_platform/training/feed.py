"""A worker's end of a stream: its shares, collated ahead of time and moved to its device."""

import math
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch
import torch.distributed as dist
from ray import ObjectRef
from ray.train.collective import broadcast_from_rank_zero
from torch import Tensor

from intone_platform.errors import JobError
from intone_platform.shards import Row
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


def _use_one_core() -> None:
    """In this thread alone. A second team of OpenMP threads would slow the training's own."""
    torch.get_num_threads()
    torch.set_num_threads(1)


class Feed:
    def __init__(self, stream: Stream, task: Task, device: torch.device) -> None:
        self.stream, self.task, self.device = stream, task, device

    def steps(self, start: Position, end_window: float = math.inf) -> Generator[Step]:
        """From `start` up to a window, or epoch after epoch. All workers must iterate together.

        Ray Train's `datasets` are fixed before a run, but where a stream starts depends on the
        checkpoint and its sampler on the stage. So the first worker reads each lot for all.
        """
        rank, size = dist.get_rank(), self.stream.windows_per_lot
        reader = ThreadPoolExecutor(1, "read")
        collator = ThreadPoolExecutor(1, "collate", initializer=_use_one_core)

        def read_lot(first: int) -> list[list[ObjectRef]]:
            windows = int(min(size, end_window - first))
            return self.stream.deal(first, windows) if rank == 0 and windows > 0 else []

        try:
            coming, last_useful = reader.submit(read_lot, start.window), start.window
            while start.window < end_window:
                lot, coming = coming.result(), reader.submit(read_lot, start.window + size)
                if self.stream.workers > 1:
                    lot = broadcast_from_rank_zero(lot)
                shares = self.stream.read(lot[rank], rank, start)
                ahead = deque(collator.submit(self._prepare, shares) for _ in range(_BATCHES_AHEAD))
                while step := ahead.popleft().result():
                    ahead.append(collator.submit(self._prepare, shares))
                    last_useful = step.share.following.window
                    yield step
                start = Position(start.window + size)
                if start.window - last_useful > size + self.stream.windows_per_epoch:
                    raise JobError("the task's sampler forms no batches from this data")
        finally:
            for pool in (reader, collator):
                pool.shutdown(cancel_futures=True)

    def epoch(self) -> Iterator[Step]:
        """The first epoch, which is the same at every call."""
        return self.steps(Position(), self.stream.windows_per_epoch)

    def _prepare(self, shares: Iterator[Share]) -> Step | None:
        if (share := next(shares, None)) is None:
            return None
        batches = []
        for chosen in np.array_split(np.arange(len(share.rows)), self.stream.min_share):
            rows = [self._completed(share.rows[index], share) for index in chosen]
            weights = torch.tensor([share.counts[index] / share.global_rows for index in chosen])
            tensors = {key: value.to(self.device) for key, value in self.task.collate(rows).items()}
            batches.append(
                MicroBatch([row["id"] for row in rows], tensors, weights.to(self.device))
            )
        return Step(share, batches)

    def _completed(self, row: Row, share: Share) -> Row:
        """With a seed for this row at this place in the stream, whichever worker has it."""
        place = share.following
        key = f"{self.stream.seed}/{place.window}/{place.batch}/{row['id']}"
        return row | {"draw": zlib.crc32(key.encode()), "topic": share.topic}
