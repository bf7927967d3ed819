"""How close word times are to a reference's."""

import numpy as np

from intone_models.metrics.scorer import Ratio

TOLERANCE_SECONDS, WINDOW_SECONDS = 0.05, 15


def alignment_scores(times: np.ndarray, reference: np.ndarray) -> dict[str, Ratio]:
    """For the same words [words, 2]. ARR is the share that start on time, window by window."""
    late = np.abs(times[:, 0] - reference[:, 0])
    longer = np.abs(np.diff(times) - np.diff(reference))
    windows = reference[:, 0] // WINDOW_SECONDS
    rates = [np.mean(late[windows == w] <= TOLERANCE_SECONDS + 1e-9) for w in np.unique(windows)]
    return {
        "arr": Ratio(float(sum(rates)), len(rates)),
        "start_mae_ms": Ratio(1000 * float(late.sum()), len(late)),
        "duration_mae_ms": Ratio(1000 * float(longer.sum()), len(late)),
    }
