"""The Ray Data job that captions each shard, and writes it to the output."""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import ray.data

from intone_jobs.caption.captioners import (
    Outcome,
    Rejection,
    Settings,
    caption_by_model,
    caption_by_rule,
)
from intone_jobs.corpora.records import Skipped
from intone_jobs.endpoints.concurrent_calls import Unanswered, call_each
from intone_jobs.endpoints.journal import Journal
from intone_jobs.prepare.staging import StagingFolder
from intone_jobs.worker_results import run_and_pickle, unpickle_result
from intone_platform.cluster.capacity import check_visible, find_capacity
from intone_platform.data.shards import ShardEntry, Shards, read_shard, write_shard

# One process can easily keep this many requests in flight.
_CALLS_PER_TASK = 32


@dataclass
class Captioned:
    shard: ShardEntry | None = None
    rows: int = 0
    skipped: list[Skipped] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    unanswered: int = 0


@dataclass(frozen=True)
class CaptionWork:
    source: Path
    staging: StagingFolder
    journals: Path
    settings: Settings
    median_lufs: Mapping[str, float]


def caption_shards(shards: Shards, work: CaptionWork, concurrency: int) -> Iterator[Captioned]:
    """At most `concurrency` calls are in flight, over the whole cluster."""
    files = [{"file": shard.file} for shard in shards.manifest.shards]
    tasks = min(len(files), -(-concurrency // _CALLS_PER_TASK))
    dataset = ray.data.from_items(files, override_num_blocks=len(files)).map_batches(
        functools.partial(_run_task, work, concurrency // tasks),
        batch_size=1,
        label_selector=find_capacity(
            shards.visibility_marker, work.staging.visibility_marker
        ).selector,
        num_cpus=0.25 if work.settings.captioner else 1,
        compute=ray.data.TaskPoolStrategy(size=tasks if work.settings.captioner else None),
    )
    for batch in dataset.iter_batches(batch_size=None, prefetch_batches=0):
        yield from map(unpickle_result, batch["captioned"])


def _run_task(
    work: CaptionWork, concurrency: int, item: dict[str, np.ndarray]
) -> dict[str, list[bytes]]:
    return {
        "captioned": [run_and_pickle(lambda _: _caption_shard(work, concurrency, item["file"][0]))]
    }


def _caption_shard(work: CaptionWork, concurrency: int, file: str) -> Captioned:
    check_visible(work.staging.visibility_marker)
    rows, settings = read_shard(work.source / file, None).to_pylist(), work.settings
    outcomes: Sequence[Outcome | Unanswered]
    if settings.captioner:
        journal = Journal(work.journals / f"{Path(file).stem}.jsonl")
        outcomes = call_each(
            lambda row: caption_by_model(row, settings, journal), rows, concurrency
        )
    else:
        outcomes = [caption_by_rule(row, settings, work.median_lufs) for row in rows]
    result, kept = Captioned(rows=len(rows)), []
    for row, outcome in zip(rows, outcomes, strict=True):
        if isinstance(outcome, Unanswered):
            result.unanswered += 1
            result.skipped.append(Skipped(row["id"], f"no answer: {outcome.reason}"))
            continue
        result.rejections += outcome.rejections
        earlier = row.get("captions", []) if settings.keep else []
        new = [c._asdict() for c in outcome.captions if c._asdict() not in earlier]
        if reason := outcome.dropped or (None if earlier or new else _all_rejected(outcome)):
            result.skipped.append(Skipped(row["id"], reason))
        else:
            kept.append(row | {"captions": earlier + new})
    result.shard = write_shard(work.staging.folder / file, kept) if kept else None
    return result


def _all_rejected(outcome: Outcome) -> str:
    counts = Counter(rejection.check for rejection in outcome.rejections)
    return f"every caption was rejected: {', '.join(f'{n} for {c}' for c, n in counts.items())}"
