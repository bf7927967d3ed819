"""Change the rate of predicted prosody, token by token, and keep its pitch contour."""

import itertools

import numpy as np


def rescale(durations: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Integer durations [N], in which each run of tokens with one rate is shorter by that rate."""
    exact = durations.astype(float)
    changes = [0, *np.flatnonzero(np.diff(rates)) + 1, len(rates)]
    for start, stop in itertools.pairwise(changes):
        exact[start:stop] = _scale_to_total(
            exact[start:stop], exact[start:stop].sum() / rates[start]
        )
    # Rounding the boundaries, and not each duration, keeps the errors from adding up.
    ends = np.floor(np.cumsum(exact) + 0.5 + 1e-9).astype(np.int64)
    return np.diff(ends.clip(min=1), prepend=0)


def whole_durations(starts: np.ndarray, total: int) -> np.ndarray:
    """Integer durations [N] of at least 1, with this sum, that begin near `starts` [N]."""
    before = np.arange(len(starts))
    # What is left when each token has had its one. It cannot fall, or exceed what there is.
    spare = np.maximum.accumulate(np.floor(starts + 0.5).astype(np.int64) - before)
    return np.diff(spare.clip(0, total - len(starts)) + before, append=total)


def _scale_to_total(durations: np.ndarray, total: float) -> np.ndarray:
    """Scale to `total`. No token falls below one slot unless all of them must."""
    if total <= len(durations):
        return np.full(len(durations), total / len(durations))
    at_minimum = np.zeros(len(durations), bool)
    while True:
        scaled = np.where(
            at_minimum, 1, durations * (total - at_minimum.sum()) / durations[~at_minimum].sum()
        )
        if (scaled >= 1 - 1e-9).all():
            return scaled
        at_minimum |= scaled < 1


def warp(contour: np.ndarray, old: np.ndarray, new: np.ndarray, gaps: bool = False) -> np.ndarray:
    """Stretch a contour from tokens of `old` frames to `new`. With `gaps`, 0 means no value."""
    token = np.repeat(np.arange(len(new)), new)
    within = (np.arange(len(token)) - (np.cumsum(new) - new)[token] + 0.5) / new[token]
    positions = ((np.cumsum(old) - old)[token] + within * old[token] - 0.5).clip(
        0, len(contour) - 1
    )
    smooth = np.interp(positions, np.arange(len(contour)), contour)
    if gaps:
        both_defined = (contour[np.floor(positions).astype(int)] > 0) & (
            contour[np.ceil(positions).astype(int)] > 0
        )
        smooth = np.where(both_defined, smooth, contour[np.rint(positions).astype(int)])
    return smooth.astype(contour.dtype)
