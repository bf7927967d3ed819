"""How close word times are to a reference's."""

import numpy as np

from intone_models.metrics.scorer import Ratio

TOLERANCE_SECONDS, WINDOW_SECONDS = 0.05, 15


def alignment_scores(times: np.ndarray, reference: np.ndarray) -> dict[str, Ratio]:
    """Both are [words, 2] in seconds, for the same words.

    ARR is the fraction of words that start within the tolerance, averaged over windows of time.
    """
    start_errors = np.abs(times[:, 0] - reference[:, 0])
    duration_errors = np.abs(np.diff(times) - np.diff(reference))
    windows = reference[:, 0] // WINDOW_SECONDS
    rates = [
        np.mean(start_errors[windows == w] <= TOLERANCE_SECONDS + 1e-9) for w in np.unique(windows)
    ]
    return {
        "arr": Ratio(float(sum(rates)), len(rates)),
        "start_mae_ms": Ratio(1000 * float(start_errors.sum()), len(start_errors)),
        "duration_mae_ms": Ratio(1000 * float(duration_errors.sum()), len(start_errors)),
    }
