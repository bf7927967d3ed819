"""A test's results: which listeners count, each system's score, and the paired differences.

A listener's ratings are not independent, so each listener gives one value to every estimate.
"""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from scipy import stats

from intone_jobs.csv_output import csv_line
from intone_jobs.listen.answers import Answers
from intone_jobs.listen.design import ANCHOR, CHECK, REFERENCE, Design
from intone_jobs.train.sweep_comparison import Estimate

COUNTED, UNFINISHED, INATTENTIVE = "counted", "unfinished", "inattentive"
# ITU-R BS.1534 leaves out whoever rates the hidden reference below 90 in over 15% of the trials.
_LEAST_FOR_REFERENCE, _MISSES_ALLOWED = 90, 0.15
_MOST_FOR_CHECK = {"mos": 2, "ab": 0}


class Rating(NamedTuple):
    listener: str
    trial: int
    id: str
    system: str
    # In AB, the other clip's system; the score is then 1 for the better clip, or 0.5 for a tie.
    against: str
    score: float
    caption: str
    time: str


class Finding(NamedTuple):
    name: str
    estimate: Estimate
    # For a difference: that of a paired t-test, with Holm's correction for the number of pairs.
    p: float | None = None

    def cells(self) -> tuple[float | None, ...]:
        """The mean, the ends of its 95% interval, and p."""
        mean, margin = self.estimate
        return mean, *((None, None) if margin is None else (mean - margin, mean + margin)), self.p


@dataclass(frozen=True)
class Results:
    design: Design
    ratings: Sequence[Rating]
    # By listener.
    statuses: dict[str, str]

    @classmethod
    def read(cls, folder: Path) -> "Results":
        design, ratings, statuses = Design.read(folder), list[Rating](), {}
        for listener, answers in Answers(folder).given.items():
            trials, own = design.trials(listener), []
            for number, (scores, time) in sorted(answers.items()):
                item, systems = design.items[trials[number].item], trials[number].systems
                for system, other, score in zip(systems, systems[::-1], scores, strict=True):
                    against, value = (other, score / 2) if design.kind == "ab" else ("", score)
                    caption = design.captions.get(item, "")
                    own.append(
                        Rating(listener, number, item, system, against, value, caption, time)
                    )
            status = COUNTED if _is_attentive(design, own) else INATTENTIVE
            statuses[listener] = status if len(answers) == len(trials) else UNFINISHED
            ratings += own
        return cls(design, ratings, statuses)

    @property
    def counted(self) -> list[Rating]:
        """Without the attention checks."""
        ratings = (r for r in self.ratings if self.statuses[r.listener] == COUNTED)
        return [rating for rating in ratings if CHECK not in (rating.system, rating.against)]

    def scores(self) -> list[Finding]:
        """Each system's mean. In AB it is the share of its comparisons that it won."""
        systems, counted = [*self.design.systems, ANCHOR], self.counted
        means = {name: _by_listener(r for r in counted if r.system == name) for name in systems}
        return [Finding(name, Estimate.of([*m.values()])) for name, m in means.items() if m]

    def differences(self) -> list[Finding]:
        """In AB, a difference is the share that prefer the first, less those for the second."""
        findings, counted = [], self.counted
        for pair in itertools.combinations(self.design.systems, 2) if counted else ():
            first, second = (
                _by_listener(r for r in counted if r.system == name and r.against in ("", *pair))
                for name in pair
            )
            values = [round(first[listener] - second[listener], 9) for listener in first]
            p = float(stats.ttest_1samp(values, 0).pvalue) if len(set(values)) > 1 else None
            findings.append(Finding(f"{pair[0]} minus {pair[1]}", Estimate.of(values), p))
        return _with_holms_correction(findings)

    def metrics(self) -> dict[str, float]:
        statuses = [*self.statuses.values()]
        metrics = {
            f"listeners_{s}": float(statuses.count(s)) for s in (COUNTED, UNFINISHED, INATTENTIVE)
        }
        for finding in (*self.scores(), *self.differences()):
            name = f"{self.design.kind}.{finding.name.replace(' ', '_')}"
            cells = zip(("", "_low", "_high", "_p"), finding.cells(), strict=True)
            metrics |= {name + ending: value for ending, value in cells if value is not None}
        return metrics

    def files(self) -> dict[str, bytes]:
        findings = ([f.name, *f.cells()] for f in (*self.scores(), *self.differences()))
        everything = ([*rating, self.statuses[rating.listener]] for rating in self.ratings)
        return {
            "summary.csv": _csv(["name", "mean", "low", "high", "p"], findings),
            "ratings.csv": _csv(Rating._fields, self.counted),
            "all-ratings.csv": _csv([*Rating._fields, "status"], everything),
        }


def _is_attentive(design: Design, ratings: Sequence[Rating]) -> bool:
    if design.kind == "mushra":
        misses = [r.score < _LEAST_FOR_REFERENCE for r in ratings if r.system == REFERENCE]
        return statistics.fmean(misses) <= _MISSES_ALLOWED
    return all(r.score <= _MOST_FOR_CHECK[design.kind] for r in ratings if r.system == CHECK)


def _by_listener(ratings: Iterable[Rating]) -> dict[str, float]:
    scores = defaultdict(list)
    for rating in ratings:
        scores[rating.listener].append(rating.score)
    return {listener: statistics.fmean(values) for listener, values in scores.items()}


def _with_holms_correction(findings: Sequence[Finding]) -> list[Finding]:
    tested, corrected, least = sorted((f.p, f.name) for f in findings if f.p is not None), {}, 0.0
    for rank, (p, name) in enumerate(tested):
        corrected[name] = least = max(least, min(1.0, p * (len(findings) - rank)))
    return [finding._replace(p=corrected.get(finding.name)) for finding in findings]


def _csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    lines: Iterator[str] = map(csv_line, itertools.chain([header], rows))
    return "".join(f"{line}\n" for line in lines).encode()
