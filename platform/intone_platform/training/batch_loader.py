"""A worker's end of a stream: its shares, collated ahead of time and moved to its device."""

import math
import threading
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch
import torch.distributed as dist
from ray import ObjectRef
from torch import Tensor

from intone_platform.data.shards import Row
from intone_platform.data.streaming import Position, Share, Stream
from intone_platform.errors import JobError
from intone_platform.training.events import Mailbox
from intone_platform.training.task import Batch, Task

# Beyond the one that each thread is collating.
_STEPS_READY = 3
_POLL_SECONDS = 0.1


class MicroBatch(NamedTuple):
    ids: list[str]
    tensors: Batch
    # [B]: one over the rows of the global batch, and 0 for a filler.
    weights: Tensor

    def to(self, device: torch.device) -> "MicroBatch":
        tensors = {key: value.to(device, non_blocking=True) for key, value in self.tensors.items()}
        return MicroBatch(self.ids, tensors, self.weights.to(device, non_blocking=True))

    def pinned(self) -> "MicroBatch":
        tensors = {key: value.pin_memory() for key, value in self.tensors.items()}
        return MicroBatch(self.ids, tensors, self.weights.pin_memory())


class Step(NamedTuple):
    share: Share
    batches: list[MicroBatch]


class Feed:
    """`threads` collate at once. Several workers need a `mailbox`, to pass blocks through."""

    def __init__(
        self,
        stream: Stream,
        task: Task,
        device: torch.device,
        mailbox: Mailbox | None = None,
        threads: int = 1,
    ) -> None:
        self.stream, self.task, self.device = stream, task, device
        self.mailbox, self.threads = mailbox, threads

    def steps(self, start: Position, end_window: float = math.inf) -> Generator[Step]:
        """From `start` up to a window, or epoch after epoch. All workers must iterate together."""
        closed = threading.Event()
        fetcher, reader = ThreadPoolExecutor(1, "fetch"), ThreadPoolExecutor(1, "read")
        collators = ThreadPoolExecutor(self.threads, "collate", initializer=self._set_up_thread)
        reading = self.mailbox.new_reading() if self.mailbox else 0
        shares = self._shares(start, end_window, fetcher, reading, closed)

        def submit() -> Future[Step | None]:
            coming = reader.submit(next, shares, None)
            return collators.submit(lambda: (share := coming.result()) and self.collate(share))

        try:
            # The first is collated alone, since tokenisers set themselves up on their first call.
            ahead = deque([submit()])
            while step := ahead.popleft().result():
                ahead += (submit() for _ in range(self.threads + _STEPS_READY - len(ahead)))
                yield Step(step.share, [batch.to(self.device) for batch in step.batches])
        finally:
            closed.set()
            for pool in (collators, reader, fetcher):
                pool.shutdown(cancel_futures=True)

    def epoch(self) -> Generator[Step]:
        """The first epoch, which is the same at every call."""
        return self.steps(Position(), self.stream.windows_per_epoch)

    def _shares(
        self,
        start: Position,
        end_window: float,
        fetcher: ThreadPoolExecutor,
        reading: int,
        closed: threading.Event,
    ) -> Iterator[Share]:
        size = self.stream.windows_per_lot

        def fetch(first: int) -> Future[list[ObjectRef]]:
            windows = int(min(size, end_window - first))
            return fetcher.submit(self._own_blocks, reading, first, windows, closed)

        coming, last_useful = fetch(start.window), start.window
        while start.window < end_window and not closed.is_set():
            blocks, coming = coming.result(), fetch(start.window + size)
            for share in self.stream.read(blocks, dist.get_rank(), start):
                last_useful = share.following.window
                yield share
            start = Position(start.window + size)
            if start.window - last_useful > size + self.stream.windows_per_epoch:
                raise JobError("the task's sampler forms no batches from this data")

    def _own_blocks(
        self, reading: int, first: int, windows: int, closed: threading.Event
    ) -> list[ObjectRef]:
        """Ray Train's `datasets` are fixed before a run, but where a stream starts depends on the
        checkpoint and its sampler on the stage. So the first worker reads each lot for all.
        """
        rank, split = dist.get_rank(), self.stream.split
        if windows <= 0 or closed.is_set():
            return []
        if rank == 0:
            own, *others = self.stream.deal(first, windows)
            if others:
                assert self.mailbox
                self.mailbox.leave_blocks(split, (reading, first), others)
            return own
        assert self.mailbox
        while (blocks := self.mailbox.take_blocks(split, (reading, first), rank)) is None:
            if closed.wait(_POLL_SECONDS):
                return []
        return blocks

    def _set_up_thread(self) -> None:
        # One core, in this thread alone. A second team of OpenMP threads would slow the training's.
        torch.get_num_threads()
        torch.set_num_threads(1)
        if self.device.type == "cuda":
            # Pinning would otherwise open a context on the node's first GPU.
            torch.cuda.set_device(self.device)

    def collate(self, share: Share) -> Step:
        """On the CPU."""
        batches = []
        for chosen in np.array_split(np.arange(len(share.rows)), self.stream.min_share):
            rows = [self._completed(share.rows[index], share) for index in chosen]
            weights = torch.tensor([share.counts[index] / share.global_rows for index in chosen])
            batch = MicroBatch([row["id"] for row in rows], self.task.collate(rows), weights)
            batches.append(batch.pinned() if self.device.type == "cuda" else batch)
        return Step(share, batches)

    def _completed(self, row: Row, share: Share) -> Row:
        """With a seed for this row at this place in the stream, whichever worker has it."""
        place = share.following
        key = f"{self.stream.seed}/{place.window}/{place.batch}/{row['id']}"
        return row | {"draw": zlib.crc32(key.encode()), "topic": share.topic}
