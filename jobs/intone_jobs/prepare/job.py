"""The Ray Data job that writes a corpus's shards."""

import functools
import hashlib
import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import ray.data

from intone_jobs.corpora.records import Record, Skipped
from intone_jobs.prepare.splits import fill_empty_splits
from intone_jobs.prepare.utterance import Settings, make_row, split_key
from intone_models.errors import InputError
from intone_platform.shards import ShardEntry, read_shard, write_shard

ROWS_PER_SHARD, _SENTENCES_PER_SHARD = 128, 4096


@dataclass(frozen=True)
class _Written:
    # None if every record was skipped.
    shard: ShardEntry | None
    # Each row's key to its split, by id.
    keys: dict[str, float]
    skipped: list[Skipped]


def write_shards(
    records: Sequence[Record], settings: Settings, folder: Path, advance: Callable[[int], None]
) -> tuple[list[ShardEntry], list[Skipped]]:
    """Each task writes its own shard, so that no audio passes through the driver."""
    # Hashing mixes speakers and chapters, so that a window of a few shards is a fair sample.
    mixed = sorted(records, key=lambda record: hashlib.sha256(record.id.encode()).digest())
    # Every shard must have the same columns.
    blanks: dict[str, Any] = {"emotion": "", "tags": (), "captions": (), "phones": ()}
    blanks["mos"] = math.nan
    for name, blank in blanks.items():
        if any(getattr(record, name) for record in records):
            mixed = [replace(r, **{name: getattr(r, name) or blank}) for r in mixed]
    count = -(-len(mixed) // (ROWS_PER_SHARD if records[0].spoken else _SENTENCES_PER_SHARD))
    items = [
        {"file": f"shard-{index:05d}.parquet", "records": pickle.dumps(mixed[index::count])}
        for index in range(count)
    ]
    dataset = ray.data.from_items(items, override_num_blocks=count).map_batches(
        functools.partial(_write_one, folder, settings), batch_size=1
    )
    results: list[_Written] = []
    for batch in dataset.iter_batches(batch_size=None):
        for written in map(pickle.loads, batch["written"]):
            results.append(written)
            advance(len(written.keys) + len(written.skipped))

    moves = fill_empty_splits(key for written in results for key in written.keys.values())
    shards = []
    for written in results:
        if written.shard and moves.keys() & written.keys.values():
            rows = read_shard(folder / written.shard.file, None).to_pylist()
            for row in rows:
                row["split"] = moves.get(written.keys[row["id"]], row["split"])
            shards.append(write_shard(folder / written.shard.file, rows))
        elif written.shard:
            shards.append(written.shard)
    skipped = [entry for written in results for entry in written.skipped]
    return sorted(shards, key=lambda shard: shard.file), sorted(skipped, key=lambda entry: entry.id)


def _write_one(
    folder: Path, settings: Settings, item: dict[str, np.ndarray]
) -> dict[str, list[bytes]]:
    rows, keys, skipped = [], {}, []
    for record in pickle.loads(item["records"][0]):
        try:
            rows.append(make_row(record, settings))
            keys[record.id] = split_key(record, rows[-1].get("normalised_text", ""))
        except InputError as error:
            skipped.append(Skipped(record.id, str(error)))
    shard = write_shard(folder / item["file"][0], rows) if rows else None
    return {"written": [pickle.dumps(_Written(shard, keys, skipped))]}
