"""A worker's end of a stream: its batches, collated ahead of time and moved to its device."""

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
from intone_platform.data.streaming import Position, Stream, WorkerBatch
from intone_platform.errors import JobError
from intone_platform.training.events import Mailbox
from intone_platform.training.task import Batch, Task

# The steps that are collated in advance, beyond the one that each thread is working on.
_STEPS_AHEAD = 3
# By then every worker has released the previous group, so the object store holds two and not three.
_BATCHES_BEFORE_PREFETCH = 2
_POLL_SECONDS = 0.1


class MicroBatch(NamedTuple):
    ids: list[str]
    tensors: Batch
    # [B]: one over the rows of the global batch, and 0 for a padding row.
    weights: Tensor

    def to(self, device: torch.device) -> "MicroBatch":
        tensors = {key: value.to(device, non_blocking=True) for key, value in self.tensors.items()}
        return MicroBatch(self.ids, tensors, self.weights.to(device, non_blocking=True))

    def pinned(self) -> "MicroBatch":
        tensors = {key: value.pin_memory() for key, value in self.tensors.items()}
        return MicroBatch(self.ids, tensors, self.weights.pin_memory())


class Step(NamedTuple):
    worker_batch: WorkerBatch
    batches: list[MicroBatch]


class BatchLoader:
    """Loads a worker's batches, collating in `threads` threads.

    With several workers it needs a `mailbox`, through which the first sends the others' blocks.
    """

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
        reader_id = self.mailbox.new_reader_id() if self.mailbox else 0
        worker_batches = self._worker_batches(start, end_window, fetcher, reader_id, closed)

        def submit() -> Future[Step | None]:
            pending = reader.submit(next, worker_batches, None)
            return collators.submit(
                lambda: (worker_batch := pending.result()) and self.collate(worker_batch)
            )

        try:
            # The first is collated alone, since tokenisers set themselves up on their first call.
            ahead = deque([submit()])
            while step := ahead.popleft().result():
                ahead += (submit() for _ in range(self.threads + _STEPS_AHEAD - len(ahead)))
                yield Step(step.worker_batch, [batch.to(self.device) for batch in step.batches])
        finally:
            closed.set()
            for pool in (collators, reader, fetcher):
                pool.shutdown(cancel_futures=True)

    def epoch(self) -> Generator[Step]:
        """The first epoch, which is the same at every call."""
        return self.steps(Position(), self.stream.windows_per_epoch)

    def _worker_batches(
        self,
        start: Position,
        end_window: float,
        fetcher: ThreadPoolExecutor,
        reader_id: int,
        closed: threading.Event,
    ) -> Iterator[WorkerBatch]:
        size = self.stream.windows_per_prefetch

        def fetch(first: int) -> Future[list[ObjectRef]]:
            windows = int(min(size, end_window - first))
            return fetcher.submit(self._fetch_blocks, reader_id, first, windows, closed)

        pending: Future[list[ObjectRef]] | None = None
        last_useful = start.window
        while start.window < end_window and not closed.is_set():
            group = self.stream.read(
                (pending or fetch(start.window)).result(), dist.get_rank(), start
            )
            pending = None
            for index, worker_batch in enumerate(group):
                if index == _BATCHES_BEFORE_PREFETCH:
                    pending = fetch(start.window + size)
                last_useful = worker_batch.next_position.window
                yield worker_batch
            start = Position(start.window + size)
            if start.window - last_useful > size + self.stream.windows_per_epoch:
                raise JobError("the task's sampler forms no batches from this data")

    def _fetch_blocks(
        self, reader_id: int, first: int, windows: int, closed: threading.Event
    ) -> list[ObjectRef]:
        """This worker's blocks of one prefetch group, which the first worker reads for all.

        Ray Train's `datasets` cannot be used: they are fixed before a run, but a stream's start
        depends on the checkpoint and its sampler on the stage.
        """
        rank, split = dist.get_rank(), self.stream.split
        if windows <= 0 or closed.is_set():
            return []
        if rank == 0:
            own, *others = self.stream.prefetch(first, windows)
            if others:
                assert self.mailbox
                self.mailbox.put_blocks(split, (reader_id, first), others)
            return own
        assert self.mailbox
        while (blocks := self.mailbox.take_blocks(split, (reader_id, first), rank)) is None:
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

    def collate(self, worker_batch: WorkerBatch) -> Step:
        """Divide the rows into micro-batches, and collate each on the CPU."""
        batches = []
        for chosen in np.array_split(np.arange(len(worker_batch.rows)), self.stream.micro_batches):
            rows = [
                self._with_draw_and_topic(worker_batch.rows[index], worker_batch)
                for index in chosen
            ]
            weights = torch.tensor(
                [worker_batch.is_real[index] / worker_batch.global_rows for index in chosen]
            )
            batch = MicroBatch([row["id"] for row in rows], self.task.collate(rows), weights)
            batches.append(batch.pinned() if self.device.type == "cuda" else batch)
        return Step(worker_batch, batches)

    def _with_draw_and_topic(self, row: Row, worker_batch: WorkerBatch) -> Row:
        """`draw` is a seed for this row at this position in the stream, whichever worker has it."""
        position = worker_batch.next_position
        key = f"{self.stream.seed}/{position.window}/{position.batch}/{row['id']}"
        return row | {"draw": zlib.crc32(key.encode()), "topic": worker_batch.topic}
