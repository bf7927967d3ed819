"""The Ray Data job that scores shards against a description, and keeps the rows that fit."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import ray.data

from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.output import Report, check_separate_output, existing, finalise_shards
from intone_jobs.prepare.staging import staged
from intone_jobs.scoring import style_embeddings
from intone_jobs.scoring.actor_pool import score_all
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.summary import Scored
from intone_jobs.worker_results import run_and_pickle, unpickle_result
from intone_models.errors import InputError
from intone_platform.cluster.capacity import find_capacity
from intone_platform.data.shards import Row, ShardEntry, Shards, read_shard, write_shard
from intone_platform.errors import UsageError
from intone_platform.tracking.resolved_model import Model

_SHOWN = ("speaker", "split", "text")


class Hit(NamedTuple):
    id: str
    score: float
    speaker: str
    split: str
    text: str


class Search:
    """The constructor makes the checks that need no Ray. The rest needs a cluster."""

    def __init__(self, model: Model, rows: Selection, description: str) -> None:
        rows.shards.require(style_embeddings.COLUMNS)
        self.model, self.rows, self.description, self.count = model, rows, description, rows.count()
        style_model = style_embeddings.load(model.ref, "cpu")
        self.query, self.warnings = (
            style_model.embed_texts([description])[0],
            style_model.warnings([description]),
        )
        if not style_model.understands(description):
            raise InputError(f"{model.ref} knows no word of the description")

    def check_output(self, out: Path, overwrite: bool, *thresholds: float | None) -> str:
        """Raises if writing `out` would lose other files. Returns the identity of the result."""
        check_separate_output(self.rows.shards.folder, out)
        described = self.model.ref, self.rows.params(), self.description, thresholds
        identity = hashlib.sha256(ascii(described).encode()).hexdigest()
        existing(out, identity, overwrite)
        return identity

    def rank(self, workers: int, advance: Callable[[int], None]) -> list[Hit]:
        """Every row, the best first. Only scores come back to the driver."""
        load = functools.partial(_scorer, self.model.ref, self.query)
        columns, size = (*style_embeddings.COLUMNS, *_SHOWN), style_embeddings.ROWS_PER_TASK
        scored = score_all(self.rows, columns, load, workers, advance, size)
        return sorted((Hit(**row) for row in scored), key=lambda hit: -hit.score)

    def write(self, ranked: Sequence[Hit], kept: int, out: Path, identity: str) -> Report:
        """Shards of the first `kept` rows, each in the split that it had."""
        if not kept:
            raise UsageError(f"no clip scores that high; the best has {ranked[0].score:.3f}")
        shards, names = self.rows.shards, ray.put({hit.id for hit in ranked[:kept]})
        skipped = [Skipped(hit.id, f"it scores only {hit.score:.4f}") for hit in ranked[kept:]]
        files = [{"file": shard.file} for shard in shards.manifest.shards]
        with staged(out.resolve(), identity) as staging:
            dataset = ray.data.from_items(files, override_num_blocks=len(files)).map_batches(
                functools.partial(_filter_shard, shards.folder, staging.folder, names),
                batch_size=1,
                label_selector=find_capacity(
                    shards.visibility_marker, staging.visibility_marker
                ).selector,
            )
            entries = filter(None, (unpickle_result(row["entry"]) for row in dataset.iter_rows()))
            chosen = {"search": {"model": self.model.ref, "description": self.description}}
            ordered = sorted(entries, key=lambda entry: entry.file)
            finalise_shards(
                staging.folder, ordered, skipped, identity, shards.manifest.settings | chosen
            )
        return Report(Shards.open(out), skipped)


def _scorer(ref: str, query: np.ndarray, device: str) -> Callable[[Row], Scored]:
    model = style_embeddings.load(ref, device)
    return lambda row: {
        "score": float(style_embeddings.embed_row(model, row) @ query),
        **{name: row[name] for name in ("id", *_SHOWN)},
    }


def _filter_shard(
    source: Path, out: Path, names: ray.ObjectRef, item: dict[str, np.ndarray]
) -> dict[str, list[bytes]]:
    def write(_: str) -> ShardEntry | None:
        file, kept_ids = item["file"][0], ray.get(names)
        rows = [row for row in read_shard(source / file, None).to_pylist() if row["id"] in kept_ids]
        return write_shard(out / file, rows) if rows else None

    return {"entry": [run_and_pickle(write)]}
