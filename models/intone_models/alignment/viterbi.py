"""The search for the best monotonic path, compiled so that several threads can run it at once."""

import numba
import numpy as np


def _search(scores: np.ndarray, ends_anywhere: bool, durations: np.ndarray) -> None:
    """Add each token's frames on the path through scores [frames, tokens] to durations [tokens]."""
    frames, tokens = scores.shape
    best = np.full(tokens, -np.inf)
    best[0] = scores[0, 0]
    advanced = np.zeros((frames, tokens), np.bool_)
    for frame in range(1, frames):
        advance = -np.inf
        for token in range(tokens):
            stay = best[token]
            advanced[frame, token] = advance > stay
            best[token], advance = max(advance, stay) + scores[frame, token], stay
    token = int(best.argmax()) if ends_anywhere else tokens - 1
    for frame in range(frames - 1, -1, -1):
        durations[token] += 1
        token -= int(advanced[frame, token])


try:
    search = numba.njit(nogil=True, cache=True)(_search)
except RuntimeError:
    # With no writable folder for the cache, each process compiles it for itself.
    search = numba.njit(nogil=True)(_search)
