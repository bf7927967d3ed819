"""The rows that a job scores: some splits of a folder of shards, up to a limit."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from intone_platform.data.shards import SPLITS, Row, Shards, Split, read_shard
from intone_platform.errors import UsageError

ROWS_PER_TASK = 8


@dataclass(frozen=True)
class Selection:
    shards: Shards
    splits: Sequence[Split]
    limit: int | None = None

    @classmethod
    def of(
        cls, folder: Path, split: Split | Literal["all"], limit: int | None = None
    ) -> "Selection":
        return cls(Shards.open(folder), SPLITS if split == "all" else (split,), limit)

    def read(self, columns: Sequence[str]) -> Iterator[Row]:
        for task in self.tasks(sys.maxsize):
            table = read_shard(self.shards.folder / task["file"], task["split"], columns)
            yield from table.slice(0, task["count"]).to_pylist()

    def tasks(self, size: int = ROWS_PER_TASK) -> list[dict[str, Any]]:
        tasks, left = [], self.limit or math.inf
        for shard in self.shards.manifest.shards:
            for split in self.splits:
                rows = int(min(shard.rows[split], left))
                left -= rows
                for start in range(0, rows, size):
                    count = min(size, rows - start)
                    tasks.append(
                        {"file": shard.file, "split": split, "start": start, "count": count}
                    )
        return tasks

    def count(self) -> int:
        """Refuses a selection without rows."""
        if not (rows := sum(task["count"] for task in self.tasks())):
            raise UsageError(f"{self.shards.folder} has no {self.splits[0]} rows; try --split all")
        return rows

    def params(self) -> dict[str, str]:
        return {
            "shards.folder": str(self.shards.folder),
            "shards.fingerprint": self.shards.manifest.fingerprint,
            "split": "all" if self.splits[1:] else self.splits[0],
            "limit": str(self.limit),
        }
