"""The paper's corpus statistics (appendices A and B), as numbers and as plots."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from intone_jobs.annotate.labelling import Labels
from intone_jobs.annotate.measuring import MeasuredRow
from intone_models.markup import ATTRIBUTES
from intone_models.markup.passage import Passage

_UNITS = ("%", "%", "%", "ms")
_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}
_COMPARED = (("pitch", "Hz"), ("loudness", "LUFS"))
_SYNTAGMS_PLOTTED = 60


class Statistics:
    def __init__(self, rows: Sequence[MeasuredRow], labels: Mapping[str, Labels]) -> None:
        self.rows = sorted(rows, key=lambda row: row.id)
        passages = [Passage.labelled(row.text, labels[row.id].phrases) for row in rows]
        self.words = sum(map(len, passages))
        self.values = np.concatenate([passage.values[passage.ends] for passage in passages])
        speakers = defaultdict(list)
        for row in self.rows:
            speakers[row.speaker].append(np.stack([row.natural[:, :2], row.baseline[:, :2]], 1))
        # [syntagms, natural or baseline, hertz or LUFS]
        self.speakers = {name: np.concatenate(parts) for name, parts in speakers.items()}

    def summary(self) -> dict[str, Any]:
        return {
            "speakers": len(self.speakers),
            "characters": sum(len(row.text) for row in self.rows),
            "words": self.words,
            "syntagms": len(self.values),
            "prosody_tags": int(np.nan_to_num(self.values[:, :-1]).any(1).sum()),
            "break_tags": int(np.isfinite(self.values[:, -1]).sum()),
            **{
                name: _quantiles(column)
                for name, column in zip(ATTRIBUTES, self.values.T, strict=True)
            },
        }

    def plots(self) -> bytes:
        figure = Figure(figsize=(14, 7), layout="constrained")
        above, below = figure.subplots(2, 4)
        for panel, name, unit, values in zip(above, ATTRIBUTES, _UNITS, self.values.T, strict=True):
            panel.hist(values[np.isfinite(values)], bins=30)
            panel.set(title=f"Labels: {name}", xlabel=unit, ylabel="syntagms")
        longest = max(self.speakers.values(), key=len)[:_SYNTAGMS_PLOTTED]
        for index, (name, unit) in enumerate(_COMPARED):
            contour, speakers = below[2 * index : 2 * index + 2]
            contour.plot(longest[:, :, index], ".-", label=["recording", "baseline voice"])
            contour.set(title=f"One speaker's {name}", xlabel="syntagm", ylabel=unit)
            contour.legend()
            means = np.ma.stack(
                [
                    np.ma.masked_invalid(series[:, :, index]).mean(0)
                    for series in self.speakers.values()
                ]
            )
            speakers.scatter(means[:, 1], means[:, 0])
            speakers.set(title=f"Each speaker's mean {name}", xlabel=f"baseline voice, {unit}")
            speakers.set(ylabel=f"recording, {unit}")
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def _quantiles(values: np.ndarray) -> dict[str, float]:
    known = values[np.isfinite(values)]
    return {
        name: round(float(np.quantile(known, q)), 2) for name, q in _QUANTILES.items() if len(known)
    }
