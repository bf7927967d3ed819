"""InfoNCE's exponentials, in one pass over a tile each way. PyTorch would take eight passes."""

import numpy as np
from numba import prange

from intone_kernels.cpu.jit import Array, Float, ordered_jit, parallel_jit, reduction_jit
from intone_kernels.cpu.tiles import LOWEST_EXPONENT

ROWS_PER_TASK = 32
# Adding this rounds a number to an integer, and leaves that integer in the sum's lowest bits.
_ROUNDER = Float(1.5 * 2**23)
_LN2_PARTS = Float(0.693359375), Float(-2.12194440e-4)
_TAYLOR = tuple(Float(1 / factorial) for factorial in (720, 120, 24, 6, 2, 1, 1))


@ordered_jit
def _shifted_exp(logit: Float, shift: Float) -> Float:
    """exp(logit − shift), for a logit that is not above the shift. NaN propagates."""
    x = logit - shift
    x = Float(LOWEST_EXPONENT) if x < Float(LOWEST_EXPONENT) else x
    rounded = Float(x * Float(1 / np.log(2)) + _ROUNDER)
    exponent = rounded - _ROUNDER
    r = x - exponent * _LN2_PARTS[0] - exponent * _LN2_PARTS[1]
    series = _TAYLOR[0]
    for coefficient in _TAYLOR[1:]:
        series = series * r + coefficient
    return series * np.int32((rounded.view(np.int32) + 127) << 23).view(np.float32)


@reduction_jit
def _sum_row(logits: Array, row_maximum: Float, column_maxima: Array, column_sums: Array) -> Float:
    total = Float(0)
    for j in range(len(logits)):
        total += _shifted_exp(logits[j], row_maximum)
        column_sums[j] += _shifted_exp(logits[j], column_maxima[j])
    return total


@parallel_jit
def sum_exponentials(
    logits: Array, row_maxima: Array, column_maxima: Array, row_sums: Array, column_sums: Array
) -> None:
    """column_sums [tasks, columns] starts at zero, and has a row for each `ROWS_PER_TASK` rows."""
    for task in prange(len(column_sums)):
        first = int(np.int64(task)) * ROWS_PER_TASK
        for i in range(first, min(first + ROWS_PER_TASK, len(logits))):
            row_sums[i] = _sum_row(logits[i], row_maxima[i], column_maxima, column_sums[task])


@ordered_jit
def _probabilities_row(logits: Array, row: Float, columns: Array, column_weight: Float) -> None:
    for j in range(len(logits)):
        logits[j] = _shifted_exp(logits[j], row) + column_weight * _shifted_exp(
            logits[j], columns[j]
        )


@parallel_jit
def to_probabilities(logits: Array, rows: Array, columns: Array, column_weight: float) -> None:
    """In place, from logsumexps: the rows' softmax plus `column_weight` times the columns'."""
    for i in prange(len(logits)):
        _probabilities_row(logits[i], rows[i], columns, Float(column_weight))
