"""Stream global batches from shards to the workers, through Ray Data.

An epoch is the shards in a seeded order, grouped into *windows*. One Ray Data task reads a window,
forms its global batches, and divides each batch's rows among the workers. So every worker sees the
same number of batches, the batches do not depend on the number of workers, and a position in the
data is just a window and a batch. A *prefetch group* is the few windows that are read at once.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import ray.data

from intone_platform.cluster.capacity import alive_nodes
from intone_platform.data.sampling import Batches, Sampler, TopicBatch
from intone_platform.data.shards import Row, ShardEntry, Shards, Split, read_shard
from intone_platform.errors import JobError, UsageError
from intone_platform.ray_internals import evicting_earlier_datasets

_MAX_TINY_WINDOWS = 8
# The columns other than the audio take at most this fraction of a shard's bytes.
_NON_AUDIO_FRACTION = 0.1
_ADDED_COLUMNS = {"is_real": pa.bool_(), "global_rows": pa.int64(), "topic": pa.string()}


class Position(NamedTuple):
    window: int = 0
    batch: int = 0


class WorkerBatch(NamedTuple):
    """One worker's part of a global batch."""

    rows: list[Row]
    # False for a padding row: a repeated one that only keeps this worker in step with the others.
    is_real: list[bool]
    global_rows: int
    next_position: Position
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
    # Each worker gets at least one row of each batch for each of its micro-batches.
    micro_batches: int
    parallel_reads: int
    # A `label_selector` for the nodes that see the shards.
    nodes: dict[str, str] = field(default_factory=dict)

    @functools.cached_property
    def _entries(self) -> list[ShardEntry]:
        return [shard for shard in self.shards.manifest.shards if shard.rows[self.split]]

    @functools.cached_property
    def _rows(self) -> int:
        return self.shards.manifest.rows(self.split)

    @property
    def windows_per_epoch(self) -> int:
        return max(1, min(self._rows // self.window_rows, len(self._entries)))

    @functools.cached_property
    def reader_bytes(self) -> int:
        """A read task's memory: its window, and one worker's part both as built and as sent."""
        stored = sum(e.size * e.rows[self.split] / sum(e.rows.values()) for e in self._entries)
        if "audio" in self.shards.manifest.columns and "audio" not in self.columns:
            stored *= _NON_AUDIO_FRACTION
        return round(stored / self.windows_per_epoch * (1 + 2 / self.workers))

    @property
    def windows_per_prefetch(self) -> int:
        """More than `parallel_reads` for a tiny corpus, whose windows hold a batch or two."""
        per_window = self._rows // self.windows_per_epoch
        return max(self.parallel_reads, min(self.window_rows // per_window, _MAX_TINY_WINDOWS))

    def prefetch(self, first_window: int, windows: int) -> list[list[ray.ObjectRef]]:
        """Read a prefetch group into the object store. Returns each worker's blocks, for `read`.

        One long dataset would be simpler, but Ray Data's scheduler spins, holding the GIL, for as
        long as a slow consumer holds it back. A short one runs to its end and then costs nothing.
        """
        numbers = range(first_window, first_window + windows)
        sharder = self.sharder_for(numbers)
        items = [{"window": number} for number in numbers]
        dataset = ray.data.from_items(items, override_num_blocks=windows).map_batches(
            sharder.shard_window,
            batch_size=1,
            num_cpus=_reading_cpus(),
            memory=min(self.reader_bytes, self._largest_memory()),
            label_selector=self.nodes,
            compute=ray.data.TaskPoolStrategy(size=self.parallel_reads),
        )
        dataset.context.execution_options.preserve_order = True
        # A worker does not inherit the driver's setting.
        dataset.context.enable_progress_bars = False
        # They would warn at every prefetch group that a process takes more memory than its window.
        dataset.context.issue_detectors_config.detectors = []
        # This makes each row a block of its own, so that a worker fetches no other's audio.
        dataset.context.target_max_block_size = 1
        with evicting_earlier_datasets():
            blocks = dataset.to_arrow_refs()
        return [blocks[rank :: self.workers] for rank in range(self.workers)]

    def read(
        self, blocks: Sequence[ray.ObjectRef], rank: int, start: Position
    ) -> Iterator[WorkerBatch]:
        for window, reference in enumerate(blocks, start.window):
            block = ray.get(reference)
            if block.select(["window", "rank"]).to_pydict() != {"window": [window], "rank": [rank]}:
                raise JobError(f"Ray Data gave worker {rank} the wrong part of window {window}")
            if problem := block["problem"][0].as_py():
                raise UsageError(problem)
            batches = list(pa.ipc.open_stream(block["batches"][0].as_buffer()))
            for index in range(start.batch if window == start.window else 0, len(batches)):
                batch, last = batches[index], index + 1 == len(batches)
                yield WorkerBatch(
                    rows=batch.select(self.columns).to_pylist(),
                    is_real=batch["is_real"].to_pylist(),
                    global_rows=batch["global_rows"][0].as_py(),
                    next_position=Position(window + 1, 0) if last else Position(window, index + 1),
                    topic=batch["topic"][0].as_py(),
                )

    def _largest_memory(self) -> int:
        """The cap on a task's request, since one that fits on no node would wait for ever."""
        allowed = "".join(self.nodes.values())
        nodes = (
            resources for node, resources in alive_nodes().items() if node in allowed or not allowed
        )
        return int(
            max(
                (resources.get("memory", 0) for resources in nodes if resources.get("CPU")),
                default=0,
            )
        )

    def sharder_for(self, windows: Sequence[int]) -> "BatchSharder":
        files, seeds = {}, {}
        for window in windows:
            epoch, place = divmod(window, self.windows_per_epoch)
            order = np.random.default_rng([self.seed, epoch]).permutation(len(self._entries))
            chosen = (self._entries[index] for index in order[place :: self.windows_per_epoch])
            files[window] = [self.shards.folder / entry.file for entry in chosen]
            seeds[window] = [self.seed, epoch, place + 1]
        settings = self.split, self.columns, self.sampler, self.workers, self.micro_batches
        return BatchSharder(files, seeds, *settings)


def _reading_cpus() -> float:
    """A read task's CPUs: 0 if jobs could hold every CPU, and so all wait for data for ever."""
    has_spare_cpu = len(ray.nodes()) > 1 and ray.available_resources().get("CPU", 0) >= 1
    return 0.25 if has_spare_cpu else 0


@dataclass(frozen=True)
class BatchSharder:
    """Forms the global batches of a prefetch group's windows, and divides them among the workers.

    It is sent to the read tasks in place of the `Stream`, whose manifest may be large.
    """

    files: dict[int, list[Path]]
    seeds: dict[int, list[int]]
    split: Split
    columns: tuple[str, ...]
    sampler: Sampler
    workers: int
    micro_batches: int

    def batches(self, window: int) -> tuple[pa.Table, Batches]:
        shards = (read_shard(file, self.split, self.columns) for file in self.files[window])
        table = pa.concat_tables(shards)
        # Samplers copy the rows that they filter, and none of them reads the audio.
        metadata = _without_audio(table).combine_chunks()
        return table, self.sampler(metadata, np.random.default_rng(self.seeds[window]))

    def shard_window(self, item: dict[str, np.ndarray]) -> Iterator[pa.Table]:
        """Read a window, and yield one row for each worker, with its batches as Arrow IPC."""
        window, problem = int(item["window"][0]), ""
        try:
            rows, batches = self.batches(window)
        except UsageError as error:
            # Ray Data would wrap the message in its own error and traceback.
            problem = str(error)
        for rank in range(self.workers):
            part = pa.py_buffer(b"") if problem else self._serialise(rows, batches, rank)
            columns = {"window": [window], "rank": [rank], "problem": [problem]}
            yield pa.table({**columns, "batches": _as_binary_array(part)})

    def _serialise(self, window: pa.Table, batches: Batches, rank: int) -> pa.Buffer:
        metadata, added = (
            _without_audio(window).combine_chunks().to_batches()[0],
            dict(_ADDED_COLUMNS),
        )
        # Arrow's `take` would first join the shards' audio, which is a copy of the whole window.
        clips: list[pa.Array] = []
        if "audio" in window.column_names:
            chunks = window["audio"].cast(pa.large_binary()).chunks
            clips = [chunk.slice(row, 1) for chunk in chunks for row in range(len(chunk))]
            added["audio"] = pa.large_binary()
        schema, sink = pa.schema([*metadata.schema, *added.items()]), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, schema) as writer:
            for rows, topic in map(TopicBatch.of, batches):
                positions = np.arange(
                    rank, max(len(rows), self.workers * self.micro_batches), self.workers
                )
                worker_rows = rows[positions % len(rows)]
                extra = [
                    positions < len(rows),
                    [len(rows)] * len(positions),
                    [topic] * len(positions),
                ]
                columns = [*metadata.take(worker_rows).columns, *map(pa.array, extra)]
                columns += [pa.concat_arrays([clips[row] for row in worker_rows])] if clips else []
                writer.write_batch(pa.record_batch(columns, schema))
        return sink.getvalue()


def _without_audio(table: pa.Table) -> pa.Table:
    return table.select([name for name in table.column_names if name != "audio"])


def _as_binary_array(data: pa.Buffer) -> pa.Array:
    """An array whose one value is `data`, made without a copy."""
    offsets = pa.py_buffer(np.array([0, data.size], np.int64))
    return pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, data])
