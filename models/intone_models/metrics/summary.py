"""A corpus's metrics from those of its utterances, with 95% bootstrap intervals."""

from collections.abc import Sequence

import numpy as np

from intone_models.metrics.scorer import Ratio

_RESAMPLES = 2000


def summarise(name: str, scores: Sequence[float | Ratio]) -> dict[str, float]:
    """`name`, and from two utterances on, `name_low` and `name_high`."""
    pairs = np.array([s if isinstance(s, Ratio) else (s, 1) for s in scores], float)
    amount, total = pairs.sum(0)
    if total == 0:
        return {}
    summary = {name: float(amount / total)}
    if len(pairs) > 1:
        rng = np.random.default_rng(0)
        sums = np.array(
            [pairs[rng.integers(len(pairs), size=len(pairs))].sum(0) for _ in range(_RESAMPLES)]
        )
        sums = sums[sums[:, 1] > 0]
        low, high = np.quantile(sums[:, 0] / sums[:, 1], [0.025, 0.975])
        summary |= {f"{name}_low": float(low), f"{name}_high": float(high)}
    return summary
