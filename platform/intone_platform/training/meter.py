"""Averages of losses and throughput between two log entries."""

from collections import Counter
from collections.abc import Mapping


class Meter:
    def __init__(self) -> None:
        self.losses: dict[str, list[float]] = {}
        self.totals: Counter[str] = Counter()

    def add(self, losses: Mapping[str, float], **amounts: float) -> None:
        """Count one step, with its `seconds`, `waited`, `rows` and `audio_seconds`."""
        for name, value in losses.items():
            self.losses.setdefault(name, []).append(value)
        self.totals.update(amounts, steps=1)

    def flush(self) -> dict[str, float]:
        """The metrics since the last call."""
        totals, seconds = self.totals, self.totals["seconds"]
        metrics = {
            f"train/{name}": sum(values) / len(values) for name, values in self.losses.items()
        }
        self.losses, self.totals = {}, Counter()
        return metrics | {
            "throughput/step_seconds": seconds / totals["steps"],
            "throughput/rows_per_second": totals["rows"] / seconds,
            "throughput/audio_seconds_per_second": totals["audio_seconds"] / seconds,
            "throughput/data_wait_fraction": totals["waited"] / seconds,
        }
