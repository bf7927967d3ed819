"""InfoNCE over tiles. The time goes to four matrix products; all else works in cache."""

import torch
from torch import Tensor

from intone_kernels.cpu.jit import torch_threads
from intone_kernels.cpu.softmax_tile import ROWS_PER_TASK, sum_exponentials, to_probabilities
from intone_kernels.cpu.tiles import accumulate, logit_tiles
from intone_kernels.softmax_side import Side


def logsumexps(a: Tensor, b: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """Of each row [N] and each column [M] of scale·a·bᵀ."""
    by_row, by_column = (scale.new_full((len(x),), -torch.inf) for x in (a, b))
    for rows, columns, logits in logit_tiles(a.float(), b.float(), scale):
        row_peaks, column_peaks = logits.amax(1), logits.amax(0)
        row_sums = torch.empty_like(row_peaks)
        column_sums = logits.new_zeros(-(-len(logits) // ROWS_PER_TASK), len(column_peaks))
        with torch_threads():
            tensors = logits, row_peaks, column_peaks, row_sums, column_sums
            sum_exponentials(*(tensor.numpy() for tensor in tensors))
        by_row[rows] = by_row[rows].logaddexp(row_sums.log() + row_peaks)
        by_column[columns] = by_column[columns].logaddexp(column_sums.sum(0).log() + column_peaks)
    return by_row, by_column


def weighted_sums(left: Side, right: Side, scale: Tensor) -> tuple[Tensor, Tensor]:
    """G·b and Gᵀ·a, where G is the gradient of the logits that `Side` describes.

    The left side's pairs must be its own row numbers, with a share and targets of 1.
    """
    a, b = left.embeddings.float(), right.embeddings.float()
    by_row, by_column = (side.logsumexp.detach().numpy() for side in (left, right))
    toward_a, toward_b = a.new_zeros(a.shape), b.new_zeros(b.shape)
    for rows, columns, tile in logit_tiles(a, b, scale):
        with torch_threads():
            to_probabilities(tile.numpy(), by_row[rows], by_column[columns], right.share)
        row = right.pair[columns].long() - rows.start
        (column,) = ((row >= 0) & (row < len(tile))).nonzero(as_tuple=True)
        tile[row[column], column] -= right.target[columns][column]
        accumulate(tile, a[rows], b[columns], toward_a[rows], toward_b[columns])
    return toward_a, toward_b
