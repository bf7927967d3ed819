"""Samplers, which form the global batches of one window of rows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pyarrow as pa


class Sampler(Protocol):
    def __call__(self, window: pa.Table, rng: np.random.Generator) -> list[np.ndarray]:
        """The row numbers of each batch, in training order.

        It runs once for all workers, in a Ray Data task. It may draw from `rng` alone, so that a
        resumed run finds the same batches.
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
