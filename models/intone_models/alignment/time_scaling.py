"""Change the rate of predicted prosody, token by token, and keep its melody."""

import itertools

import numpy as np


def rescale(durations: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Whole durations [N] in which each run of one rate takes its former time over that rate."""
    exact = durations.astype(float)
    changes = [0, *np.flatnonzero(np.diff(rates)) + 1, len(rates)]
    for start, stop in itertools.pairwise(changes):
        exact[start:stop] = _shrink(exact[start:stop], exact[start:stop].sum() / rates[start])
    # Rounding the boundaries, and not each duration, keeps the errors from adding up.
    ends = np.floor(np.cumsum(exact) + 0.5 + 1e-9).astype(np.int64)
    return np.diff(ends.clip(min=1), prepend=0)


def _shrink(durations: np.ndarray, total: float) -> np.ndarray:
    """Scale to `total`. No token falls below one slot unless all of them must."""
    if total <= len(durations):
        return np.full(len(durations), total / len(durations))
    held = np.zeros(len(durations), bool)
    while True:
        scaled = np.where(held, 1, durations * (total - held.sum()) / durations[~held].sum())
        if (scaled >= 1 - 1e-9).all():
            return scaled
        held |= scaled < 1


def warp(contour: np.ndarray, old: np.ndarray, new: np.ndarray, gaps: bool = False) -> np.ndarray:
    """Stretch a contour from tokens of `old` frames to `new`. With `gaps`, 0 means no value."""
    token = np.repeat(np.arange(len(new)), new)
    within = (np.arange(len(token)) - (np.cumsum(new) - new)[token] + 0.5) / new[token]
    places = ((np.cumsum(old) - old)[token] + within * old[token] - 0.5).clip(0, len(contour) - 1)
    smooth = np.interp(places, np.arange(len(contour)), contour)
    if gaps:
        whole = (contour[np.floor(places).astype(int)] > 0) & (
            contour[np.ceil(places).astype(int)] > 0
        )
        smooth = np.where(whole, smooth, contour[np.rint(places).astype(int)])
    return smooth.astype(contour.dtype)
