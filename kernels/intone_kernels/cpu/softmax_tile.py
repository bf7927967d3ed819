"""InfoNCE's exponentials, in one pass over a tile each way. PyTorch would take eight."""

import numpy as np
from numba import prange

from intone_kernels.cpu.jit import Array, Float, exact, over_rows, summing
from intone_kernels.cpu.tiles import LOWEST_EXPONENT

ROWS_PER_TASK = 32
# Adding this rounds a number to an integer, and leaves that integer in the sum's lowest bits.
_ROUNDER = Float(1.5 * 2**23)
_LN2_PARTS = Float(0.693359375), Float(-2.12194440e-4)
_TAYLOR = tuple(Float(1 / factorial) for factorial in (720, 120, 24, 6, 2, 1, 1))


@exact
def _exp_from(logit: Float, origin: Float) -> Float:
    """exp(logit − origin), for a logit that is not above its origin. NaN is passed on."""
    x = logit - origin
    x = Float(LOWEST_EXPONENT) if x < Float(LOWEST_EXPONENT) else x
    rounded = Float(x * Float(1 / np.log(2)) + _ROUNDER)
    doublings = rounded - _ROUNDER
    r = x - doublings * _LN2_PARTS[0] - doublings * _LN2_PARTS[1]
    series = _TAYLOR[0]
    for coefficient in _TAYLOR[1:]:
        series = series * r + coefficient
    return series * np.int32((rounded.view(np.int32) + 127) << 23).view(np.float32)


@summing
def _sum_row(logits: Array, row_peak: Float, column_peaks: Array, column_sums: Array) -> Float:
    total = Float(0)
    for j in range(len(logits)):
        total += _exp_from(logits[j], row_peak)
        column_sums[j] += _exp_from(logits[j], column_peaks[j])
    return total


@over_rows
def sum_exponentials(
    logits: Array, row_peaks: Array, column_peaks: Array, row_sums: Array, column_sums: Array
) -> None:
    """column_sums [tasks, columns] starts at zero, and has a row for each `ROWS_PER_TASK` rows."""
    for task in prange(len(column_sums)):
        first = int(np.int64(task)) * ROWS_PER_TASK
        for i in range(first, min(first + ROWS_PER_TASK, len(logits))):
            row_sums[i] = _sum_row(logits[i], row_peaks[i], column_peaks, column_sums[task])


@exact
def _probabilities_row(logits: Array, row: Float, columns: Array, column_share: Float) -> None:
    for j in range(len(logits)):
        logits[j] = _exp_from(logits[j], row) + column_share * _exp_from(logits[j], columns[j])


@over_rows
def to_probabilities(logits: Array, rows: Array, columns: Array, column_share: float) -> None:
    """In place: the softmax along rows plus a share of that along columns, from logsumexps."""
    for i in prange(len(logits)):
        _probabilities_row(logits[i], rows[i], columns, Float(column_share))
