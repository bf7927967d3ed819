"""Each row's labels, which depend on its neighbours through the sliding median."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intone_jobs.annotate.measuring import MeasuredRow
from intone_models.markup.annotation import LabelRules
from intone_models.markup.annotation.labels import (
    against_median,
    number_segments,
    optional,
    to_log_ratios,
    to_ratios,
)
from intone_models.markup.passage import Phrase, RawLabels
from intone_platform.data.shards import SCHEMA, Row

_MEASURES = [field.name for field in SCHEMA.field("measures").type.value_type]


class Labels(NamedTuple):
    phrases: list[Phrase]
    raw: list[RawLabels]
    measures: list[Row]


def label_rows(rows: Iterable[MeasuredRow], rules: LabelRules) -> dict[str, Labels]:
    """A long recording has its own running median. A speaker's short ones share one, by name."""
    ordered = sorted(rows, key=lambda row: (row.recording, row.id))
    groups: dict[tuple[str, ...], list[list[MeasuredRow]]] = defaultdict(list)
    for name, grouped in itertools.groupby(ordered, lambda row: row.recording):
        recording = list(grouped)
        is_long = _segments(recording)[-1] + 1 >= rules.window
        groups[(recording[0].speaker, *[name] * is_long)].append(recording)
    return dict(labelled for group in groups.values() for labelled in _label_group(group, rules))


def _segments(recording: Sequence[MeasuredRow]) -> list[int]:
    return number_segments(np.concatenate([row.pauses for row in recording]))


def _label_group(
    recordings: Sequence[Sequence[MeasuredRow]], rules: LabelRules
) -> Iterator[tuple[str, Labels]]:
    rows = [row for recording in recordings for row in recording]
    natural = np.concatenate([row.natural for row in rows])
    baseline = np.concatenate([row.baseline for row in rows])
    (hertz, lufs, seconds), (_, baseline_lufs, baseline_seconds) = natural.T, baseline.T
    # The baseline voice shows what the words alone do to length and loudness.
    relative = np.column_stack(
        [12 * np.log2(hertz), np.log(baseline_seconds / seconds), lufs - baseline_lufs]
    )
    segments = [(index, s) for index, r in enumerate(recordings) for s in _segments(r)]
    changes = against_median(relative, segments, rules.window)
    cuts = np.cumsum([sum(len(row.ends) for row in recording) for recording in recordings])[:-1]
    pairs = zip(np.split(changes, cuts), np.split(np.nan_to_num(seconds), cuts), strict=True)
    ratios = iter(np.concatenate([to_ratios(*pair, rules) for pair in pairs]))
    lengthening = [r.pauses * np.nan if r.lengthening is None else r.lengthening for r in rows]
    log_ratios = iter(to_log_ratios(changes, np.concatenate(lengthening)))
    changes[:, 1] = np.exp(changes[:, 1])
    measures = iter(np.column_stack([natural, baseline, changes]))
    for row in rows:
        labels = Labels([], [], [])
        for end, pause in zip(row.ends, row.pauses.tolist(), strict=True):
            pitch, rate, volume = optional(next(ratios))
            labels.phrases.append(Phrase(end, pitch, rate, volume, pause))
            labels.raw.append(RawLabels(end, *optional(next(log_ratios))))
            labels.measures.append(
                dict(zip(_MEASURES, [end, *optional(next(measures))], strict=True))
            )
        yield row.id, labels
