"""A sweep's variants side by side: means over seeds, paired differences, a table and a plot."""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from intone_jobs.csv_output import csv_line

_PLOTTED_METRICS, _PLOT_COLUMNS = 12, 3


class Estimate(NamedTuple):
    mean: float
    # Half of the 95% interval, or None for one seed.
    margin: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        """Student's interval. It covers the chance of training, and not that of the test rows."""
        if (count := len(values)) == 1:
            return cls(values[0], None)
        error = np.std(values, ddof=1) / math.sqrt(count)
        return cls(float(np.mean(values)), float(stats.t.ppf(0.975, count - 1) * error))


@dataclass(frozen=True)
class Comparison:
    # By variant, each seed's metrics.
    runs: Mapping[str, Sequence[Mapping[str, float]]]
    metrics: Sequence[str]
    pairs: Sequence[tuple[str, str]]

    def rows(self) -> dict[str, dict[str, Estimate]]:
        """Each variant's means, and then each pair's difference, which is taken seed by seed."""
        series = {
            variant: {m: [run.get(m) for run in runs] for m in self.metrics}
            for variant, runs in self.runs.items()
        }
        for first, second in self.pairs:
            series[f"{first} minus {second}"] = {
                m: [
                    None if a is None or b is None else a - b
                    for a, b in zip(series[first][m], series[second][m], strict=True)
                ]
                for m in self.metrics
            }
        return {
            name: {
                metric: Estimate.of(known)
                for metric, values in by_metric.items()
                if (known := [value for value in values if value is not None])
            }
            for name, by_metric in series.items()
        }

    def files(self) -> dict[str, bytes]:
        return {"table.csv": self._table().encode(), "plot.png": self._plot()}

    def _table(self) -> str:
        columns = [f"{metric}{end}" for metric in self.metrics for end in ("", "_low", "_high")]
        lines = [csv_line(["variant", *columns])]
        for name, estimates in self.rows().items():
            cells: list[object] = [name]
            for mean, margin in (estimates.get(metric, (None, None)) for metric in self.metrics):
                known = mean is not None and margin is not None
                cells += [mean, *((mean - margin, mean + margin) if known else (None, None))]  # type: ignore[operator]
            lines.append(csv_line(cells))
        return "\n".join(lines) + "\n"

    def _plot(self) -> bytes:
        """A panel for each metric, with a dot for each seed."""
        from matplotlib.figure import Figure

        metrics, rows = self.metrics[:_PLOTTED_METRICS], self.rows()
        shape = max(-(-len(metrics) // _PLOT_COLUMNS), 1), min(max(len(metrics), 1), _PLOT_COLUMNS)
        size = 2 + 3.5 * shape[1], shape[0] * (1 + 0.3 * len(self.runs))
        figure = Figure(size, layout="constrained")
        panels = figure.subplots(*shape, sharey=True, squeeze=False).ravel()
        for panel, metric in zip(panels, metrics, strict=False):
            for place, (variant, runs) in enumerate(self.runs.items()):
                if estimate := rows[variant].get(metric):
                    panel.errorbar(estimate.mean, place, xerr=estimate.margin, fmt="|k", ms=12)
                    values = [run[metric] for run in runs if metric in run]
                    panel.plot(values, [place] * len(values), "o", color="C0", alpha=0.6)
            panel.set_title(metric, parse_math=False)
            panel.grid(axis="x", alpha=0.3)
        for panel in panels[len(metrics) :]:
            panel.set_axis_off()
        panels[0].set_yticks(range(len(self.runs)), list(self.runs), parse_math=False)
        panels[0].set_ylim(len(self.runs) - 0.5, -0.5)
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()
