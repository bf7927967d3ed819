"""Whether a version's evaluation is no worse than the champion's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mlflow.entities import RunData

from intone_models.markup import ATTRIBUTES
from intone_platform.errors import UsageError
from intone_platform.tracking import registry

_BETTER = dict.fromkeys(
    ("wer", "cer", "mcd", "f0_rmse", "log_f0_rmse", "real_time_factor"), "lower"
)
_BETTER |= dict.fromkeys(("mos", "speaker_similarity", "break_f1", "ssml_similarity"), "higher")
_BETTER |= dict.fromkeys(("perplexity", *(f"{name}_mae" for name in ATTRIBUTES)), "lower")
_BETTER |= dict.fromkeys(("style_score", "pearson", "spearman", "kendall"), "higher")
# R², accuracies by prompts, and retrieval.
_HIGHER_SUFFIXES = ("_r2", "_ua", "_wa", "_r1", "_r5", "_r10", "_map10", "_sim", "_diff")
_SELECTION_PARAMS = ("shards.fingerprint", "split", "limit")


class Requirement(NamedTuple):
    metric: str
    better: str

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        metric, _, better = text.partition(":")
        better = better or _BETTER.get(metric.rpartition(".")[2], "")
        better = better or "higher" * metric.endswith(_HIGHER_SUFFIXES)
        if better not in ("lower", "higher"):
            raise UsageError(
                f"--require takes {', '.join(_BETTER)}; for another metric, say which way is "
                f"better, as in {metric}:higher or {metric}:lower"
            )
        return cls(metric, better)


def check_no_worse(
    name: str, version: int, champion: int | None, required: Sequence[Requirement], tolerance: float
) -> list[str]:
    """One line for each comparison. With no champion, it is enough to have the metrics."""
    if not math.isfinite(tolerance):
        raise UsageError("--tolerance must be a number")
    new = _evaluation(name, version, required)
    if champion is None:
        return [f"{r.metric} {new.metrics[r.metric]:.4g}, with none to beat" for r in required]
    old = _evaluation(name, champion, required)
    scorers = (key for key in new.params if key.startswith("scorer.") and key in old.params)
    if differing := [
        k for k in (*_SELECTION_PARAMS, *scorers) if new.params.get(k) != old.params.get(k)
    ]:
        raise UsageError(
            f"the last evaluations of {name}/{version} and {name}/{champion} differ in "
            f"{', '.join(differing)}; evaluate both in the same way"
        )
    lines, worse = [], []
    for metric, better in required:
        value, old_value = new.metrics[metric], old.metrics[metric]
        lines.append(f"{metric} {value:.4g} against {old_value:.4g}")
        regression = value - old_value if better == "lower" else old_value - value
        if not regression <= tolerance * abs(old_value):
            worse.append(lines[-1])
    if worse:
        raise UsageError(f"{name}/{version} is worse than {name}/{champion}: {'; '.join(worse)}")
    return lines


def _evaluation(name: str, version: int, required: Sequence[Requirement]) -> RunData:
    evaluation = registry.last_evaluation(name, version)
    if evaluation is None:
        raise UsageError(f"{name}/{version} has no metrics; run `intone evaluate {name}/{version}`")
    if missing := [metric for metric, _ in required if metric not in evaluation.metrics]:
        raise UsageError(f"the last evaluation of {name}/{version} lacks {', '.join(missing)}")
    return evaluation
