"""The part of a corpus that a stage trains on, when its rows are ranked by their quality."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from intone_platform.data.shards import Shards, read_shard
from intone_platform.errors import UsageError

# Rows are spread over the shards at random, so the first shards are a fair sample.
_SHARDS_RANKED = 160
_NOISE_PERCENTILE, _SPEECH_PERCENTILE = 5, 95


def quality_column(shards: Shards) -> str:
    """`mos` if the shards have it, and else `energy`, from which an SNR is estimated."""
    if not (present := shards.present(["mos", "energy"])):
        raise UsageError(f"{shards.folder} has no audio, so no stage can choose rows by quality")
    return present[0]


def _qualities(table: pa.Table, column: str) -> np.ndarray:
    """Each row's score or estimated SNR, and NaN for a row without a score."""
    if column == "mos":
        return table[column].to_numpy().astype(float)
    levels = (
        np.percentile(row, [_NOISE_PERCENTILE, _SPEECH_PERCENTILE])
        for row in table[column].to_numpy()
    )
    return np.array([speech - noise for noise, speech in levels])


@dataclass(frozen=True)
class QualityBand:
    column: str
    lowest: float
    highest: float

    @classmethod
    def of(cls, shards: Shards, ranks: tuple[float, float]) -> "QualityBand":
        """`ranks` run from 0, the worst training row, to 1. The band is never empty."""
        column = quality_column(shards)
        files = (shards.folder / s.file for s in shards.manifest.shards if s.rows["train"])
        tables = (read_shard(f, "train", [column]) for f in itertools.islice(files, _SHARDS_RANKED))
        scores = np.concatenate([_qualities(table, column) for table in tables])
        if not len(scores := scores[~np.isnan(scores)]):
            raise UsageError(f"no training row of {shards.folder} has a score in the column mos")
        lowest = np.quantile(scores, ranks[0], method="lower") if ranks[0] > 0 else -np.inf
        highest = np.quantile(scores, ranks[1], method="higher") if ranks[1] < 1 else np.inf
        return cls(column, float(lowest), float(highest))

    def __call__(self, window: pa.Table) -> np.ndarray:
        """A mask of the rows within the band. A row without a score counts as the worst."""
        scores = np.nan_to_num(_qualities(window, self.column), nan=-np.inf)
        return (self.lowest <= scores) & (scores <= self.highest)
