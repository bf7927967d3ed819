"""Stream global batches from shards to the workers, through Ray Data.

An epoch is the shards in a seeded order, grouped into *windows*. One Ray Data task reads a window,
forms its global batches, and deals each batch's rows to the workers. So every worker sees the
same number of batches, the batches do not depend on the number of workers, and a place in the
data is just a window and a batch. A *lot* is the few windows that are read at once.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import ray.data

from intone_platform.errors import JobError
from intone_platform.sampling import Batches, Sampler, Topical
from intone_platform.shards import Row, ShardEntry, Shards, Split, read_shard

_MOST_TINY_WINDOWS = 8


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
    topic: str = ""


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
    min_share: int
    parallel_reads: int

    @functools.cached_property
    def _entries(self) -> list[ShardEntry]:
        return [shard for shard in self.shards.manifest.shards if shard.rows[self.split]]

    @functools.cached_property
    def windows_per_epoch(self) -> int:
        wanted = self.shards.manifest.rows(self.split) // self.window_rows
        return max(1, min(wanted, len(self._entries)))

    @property
    def windows_per_lot(self) -> int:
        """More than `parallel_reads` for a tiny corpus, whose windows hold a batch or two."""
        per_window = self.shards.manifest.rows(self.split) // self.windows_per_epoch
        return max(self.parallel_reads, min(self.window_rows // per_window, _MOST_TINY_WINDOWS))

    def deal(self, first_window: int, windows: int) -> list[list[ray.ObjectRef]]:
        """Read a lot into Ray's object store. Returns each worker's blocks, to pass to `read`.

        One long dataset would be simpler, but Ray Data's scheduler spins, holding the GIL, for as
        long as a slow consumer holds it back. A lot runs to its end and then costs nothing.
        """
        numbers = [{"window": first_window + index} for index in range(windows)]
        # A fraction of a CPU lets the reads run beside the workers on a small machine.
        dataset = ray.data.from_items(numbers, override_num_blocks=windows).map_batches(
            self._deal_window,
            batch_size=1,
            num_cpus=0.25,
            compute=ray.data.TaskPoolStrategy(size=self.parallel_reads),
        )
        dataset.context.execution_options.preserve_order = True
        # A worker does not inherit the driver's setting.
        dataset.context.enable_progress_bars = False
        # This makes each row a block of its own, so that a worker fetches no other's audio.
        dataset.context.target_max_block_size = 1
        blocks = dataset.to_arrow_refs()
        return [blocks[rank :: self.workers] for rank in range(self.workers)]

    def read(self, blocks: Sequence[ray.ObjectRef], rank: int, start: Position) -> Iterator[Share]:
        for window, reference in enumerate(blocks, start.window):
            block = ray.get(reference)
            if block.select(["window", "rank"]).to_pydict() != {"window": [window], "rank": [rank]}:
                raise JobError(f"Ray Data gave worker {rank} another's part of window {window}")
            batches = list(pa.ipc.open_stream(block["batches"][0].as_buffer()))
            for index in range(start.batch if window == start.window else 0, len(batches)):
                batch, last = batches[index], index + 1 == len(batches)
                yield Share(
                    rows=batch.select(self.columns).to_pylist(),
                    counts=batch["counts"].to_pylist(),
                    global_rows=batch["global_rows"][0].as_py(),
                    following=Position(window + 1, 0) if last else Position(window, index + 1),
                    topic=batch["topic"][0].as_py(),
                )

    def _deal_window(self, item: dict[str, np.ndarray]) -> Iterator[pa.Table]:
        """Read a window, and yield one row for each worker, with its batches as Arrow IPC."""
        window = int(item["window"][0])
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
        for rank in range(self.workers):
            part = self._serialise(table.to_batches()[0], batches, rank)
            columns = {"window": [window], "rank": [rank]}
            yield pa.table({**columns, "batches": pa.array([part], pa.large_binary())})

    def _serialise(self, window: pa.RecordBatch, batches: Batches, rank: int) -> bytes:
        added = {"counts": pa.bool_(), "global_rows": pa.int64(), "topic": pa.string()}
        schema = pa.schema([*window.schema, *added.items()])
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, schema) as writer:
            for rows, topic in map(Topical.of, batches):
                dealt = np.arange(rank, max(len(rows), self.workers * self.min_share), self.workers)
                share = window.take(rows[dealt % len(rows)]).columns
                extra = [dealt < len(rows), [len(rows)] * len(dealt), [topic] * len(dealt)]
                writer.write_batch(pa.record_batch([*share, *map(pa.array, extra)], schema))
        return sink.getvalue().to_pybytes()
