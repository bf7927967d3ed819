"""Samplers, which form the global batches of one window of rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa


class TopicBatch(NamedTuple):
    """A batch whose rows were picked for a `topic`, such as a phoneme that they all contain.

    `Task.collate` finds it in each row, on every worker.
    """

    rows: np.ndarray
    topic: str = ""

    @classmethod
    def of(cls, batch: "np.ndarray | TopicBatch") -> "TopicBatch":
        return batch if isinstance(batch, TopicBatch) else cls(batch)


Batches = Sequence[np.ndarray | TopicBatch]


class Sampler(Protocol):
    def __call__(self, window: pa.Table, rng: np.random.Generator) -> Batches:
        """The row numbers of each batch, in training order.

        It runs once for all workers, in a Ray Data task. Its only randomness must be `rng`, so that
        a resumed run finds the same batches. The window has every column but the audio.
        """


@dataclass(frozen=True)
class LengthBuckets:
    """Every row once, in batches of similar length that are bounded in rows and padded seconds."""

    max_rows: int
    max_seconds: float | None = None

    def __call__(self, window: pa.Table, rng: np.random.Generator) -> list[np.ndarray]:
        seconds = window["seconds"].to_numpy()
        # The jitter gives a row new neighbours in each epoch.
        order = np.argsort(seconds * rng.uniform(0.95, 1.05, len(seconds)))
        # Equal parts, so that the longest rows are not left in a batch of their own.
        runs = np.array_split(order, -(-len(order) // self.max_rows))
        batches = [batch for run in runs for batch in self._within_budget(run, seconds[run].max())]
        return [batches[index] for index in rng.permutation(len(batches))]

    def _within_budget(self, rows: np.ndarray, longest: float) -> list[np.ndarray]:
        if self.max_seconds is None:
            return [rows]
        return np.array_split(rows, -(-len(rows) // max(1, int(self.max_seconds // longest))))


@dataclass(frozen=True)
class DurationBuckets:
    """Every row once, in batches that are random within each of some ranges of duration.

    A contrastive loss cannot teach what the rows of a batch have in common, such as their length.
    """

    max_rows: int
    max_seconds: float | None = None
    buckets: int = 1

    def __call__(self, window: pa.Table, rng: np.random.Generator) -> list[np.ndarray]:
        seconds, batches = window["seconds"].to_numpy(), []
        per_batch = min(self.max_rows, (self.max_seconds or np.inf) / seconds.mean())
        # A small window has fewer buckets, so that its batches stay full.
        count = int(np.clip(len(seconds) // max(per_batch, 1), 1, self.buckets))
        for bucket in np.array_split(np.argsort(seconds), count):
            rows = rng.permutation(bucket)
            min_parts = max(
                len(rows) / self.max_rows, seconds[rows].sum() / (self.max_seconds or np.inf)
            )
            # Equal parts, so that none is left with few negatives.
            for parts in range(min(math.ceil(min_parts), len(rows)), len(rows) + 1):
                split = np.array_split(rows, parts)
                if all(self._fits(seconds[batch]) for batch in split):
                    break
            batches += split
        return [batches[index] for index in rng.permutation(len(batches))]

    def _fits(self, seconds: np.ndarray) -> bool:
        return len(seconds) == 1 or seconds.sum() <= (self.max_seconds or np.inf)


@dataclass(frozen=True)
class FilteredSampler:
    """Another sampler, on only the rows that `usable` marks."""

    usable: Callable[[pa.Table], np.ndarray]
    sampler: Sampler

    def __call__(self, window: pa.Table, rng: np.random.Generator) -> Batches:
        rows = np.flatnonzero(self.usable(window))
        if len(rows) == len(window):
            return self.sampler(window, rng)
        return sample_subset(rows, self.sampler, window, rng)


def sample_subset(
    rows: np.ndarray, sampler: Sampler, window: pa.Table, rng: np.random.Generator
) -> Batches:
    """The sampler's batches of these rows, by their numbers in the whole window."""
    batches = sampler(window.take(rows), rng) if len(rows) else []
    return [
        b._replace(rows=rows[b.rows]) if isinstance(b, TopicBatch) else rows[b] for b in batches
    ]
