"""Stream global batches from shards to the workers, through Ray Data.

An epoch is the shards in a seeded order, grouped into *windows*. One Ray Data task reads a window,
forms its global batches, and deals each batch's rows to the workers. So every worker sees the
same number of batches, the batches do not depend on the number of workers, and a place in the
data is just a window and a batch.
"""

import functools
import itertools
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import ray.data

from intone_platform.errors import JobError
from intone_platform.sampling import Sampler
from intone_platform.shards import Row, ShardEntry, Shards, Split, read_shard

_MAX_WINDOWS_IN_A_DATASET = 4096
_WINDOWS_AHEAD = 3


class Position(NamedTuple):
    window: int = 0
    batch: int = 0


class Share(NamedTuple):
    """One worker's part of a global batch."""

    rows: list[Row]
    # False for a filler: a repeated row that only keeps this worker in step with the others.
    counts: list[bool]
    global_rows: int
    following: Position


@dataclass(frozen=True)
class Stream:
    shards: Shards
    split: Split
    columns: tuple[str, ...]
    sampler: Sampler
    seed: int
    window_rows: int
    workers: int
    # Each worker gets at least this many rows of each batch: one for each micro-batch.
    min_share: int = 1

    @functools.cached_property
    def _entries(self) -> list[ShardEntry]:
        return [shard for shard in self.shards.manifest.shards if shard.rows[self.split]]

    @functools.cached_property
    def windows_per_epoch(self) -> int:
        wanted = self.shards.manifest.rows(self.split) // self.window_rows
        return max(1, min(wanted, len(self._entries)))

    def windows_for(self, rows: int) -> int:
        """A number of windows that hold about `rows` rows, with one to spare."""
        per_window = self.shards.manifest.rows(self.split) // self.windows_per_epoch
        return min(rows // per_window + 2, _MAX_WINDOWS_IN_A_DATASET)

    def open(self, first_window: int, windows: int) -> list[ray.data.DataIterator]:
        """One iterator for each worker, to pass to `read`. Call this on one worker only."""
        # Fractions of a CPU let the reads run beside the workers on a small machine.
        dataset = ray.data.range(windows, override_num_blocks=windows).map_batches(
            functools.partial(self._deal, first_window), batch_size=1, num_cpus=0.25
        )
        size = sum(
            shard.size * shard.rows[self.split] / sum(shard.rows.values())
            for shard in self._entries
        )
        options = dataset.context.execution_options
        options.preserve_order = True
        # Unbounded, Ray Data would read ahead until the object store was full.
        options.resource_limits = options.resource_limits.copy(
            object_store_memory=max(_WINDOWS_AHEAD * size / self.windows_per_epoch, 2**20)
        )
        dataset.context.enable_progress_bars = False
        if self.workers == 1:
            return [dataset.iterator()]
        # Blocks of one row each, in order, are handed to the workers in turn. `read` checks it.
        blocks = dataset.repartition(target_num_rows_per_block=1)
        return blocks.streaming_split(self.workers)

    def read(self, iterator: ray.data.DataIterator, rank: int, start: Position) -> Generator[Share]:
        blocks = iterator.iter_batches(batch_size=1, batch_format="pyarrow", prefetch_batches=0)
        for window, block in zip(itertools.count(start.window), blocks):
            if (block["window"][0].as_py(), block["rank"][0].as_py()) != (window, rank):
                raise JobError(f"Ray Data gave worker {rank} another's part of window {window}")
            batches = list(pa.ipc.open_stream(block["batches"][0].as_buffer()))
            for index in range(start.batch if window == start.window else 0, len(batches)):
                batch, last = batches[index], index + 1 == len(batches)
                yield Share(
                    rows=batch.select(self.columns).to_pylist(),
                    counts=batch["counts"].to_pylist(),
                    global_rows=batch["global_rows"][0].as_py(),
                    following=Position(window + 1, 0) if last else Position(window, index + 1),
                )

    def _deal(self, first_window: int, numbers: dict[str, np.ndarray]) -> pa.Table:
        """Read a window, and return one row for each worker, with its batches as Arrow IPC."""
        window = first_window + int(numbers["id"][0])
        epoch, place = divmod(window, self.windows_per_epoch)
        order = np.random.default_rng([self.seed, epoch]).permutation(len(self._entries))
        table = pa.concat_tables(
            read_shard(self.shards.folder / self._entries[index].file, self.split, self.columns)
            for index in order[place :: self.windows_per_epoch]
        )
        # One chunk makes each `take` cheap, and a large window's audio needs 64-bit offsets.
        wide = [
            f.with_type(pa.large_binary()) if f.type == pa.binary() else f for f in table.schema
        ]
        table = table.cast(pa.schema(wide)).combine_chunks()
        batches = self.sampler(table, np.random.default_rng([self.seed, epoch, place + 1]))
        ranks = list(range(self.workers))
        parts = [self._serialise(table.to_batches()[0], batches, rank) for rank in ranks]
        return pa.table(
            {
                "window": [window] * self.workers,
                "rank": ranks,
                "batches": pa.array(parts, pa.large_binary()),
            }
        )

    def _serialise(self, window: pa.RecordBatch, batches: list[np.ndarray], rank: int) -> bytes:
        schema = pa.schema([*window.schema, ("counts", pa.bool_()), ("global_rows", pa.int64())])
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, schema) as writer:
            for rows in batches:
                dealt = np.arange(rank, max(len(rows), self.workers * self.min_share), self.workers)
                share = window.take(rows[dealt % len(rows)]).columns
                extra = [pa.array(dealt < len(rows)), pa.array([len(rows)] * len(dealt))]
                writer.write_batch(pa.record_batch([*share, *extra], schema))
        return sink.getvalue().to_pybytes()
