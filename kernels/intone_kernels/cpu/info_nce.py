"""InfoNCE over tiles. The time goes to four matrix products; all else works in cache."""

import torch
from torch import Tensor

from intone_kernels.cpu.jit import torch_threads
from intone_kernels.cpu.softmax_tile import ROWS_PER_TASK, sum_exponentials, to_probabilities
from intone_kernels.cpu.tiles import accumulate, logit_tiles
from intone_kernels.softmax_side import SoftmaxSide


def logsumexps(a: Tensor, b: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """The logsumexp of each row [N] and each column [M] of scale·a·bᵀ."""
    row_logsumexp, column_logsumexp = (scale.new_full((len(x),), -torch.inf) for x in (a, b))
    for rows, columns, logits in logit_tiles(a.float(), b.float(), scale):
        row_maxima, column_maxima = logits.amax(1), logits.amax(0)
        row_sums = torch.empty_like(row_maxima)
        column_sums = logits.new_zeros(-(-len(logits) // ROWS_PER_TASK), len(column_maxima))
        with torch_threads():
            tensors = logits, row_maxima, column_maxima, row_sums, column_sums
            sum_exponentials(*(tensor.numpy() for tensor in tensors))
        row_logsumexp[rows] = row_logsumexp[rows].logaddexp(row_sums.log() + row_maxima)
        column_logsumexp[columns] = column_logsumexp[columns].logaddexp(
            column_sums.sum(0).log() + column_maxima
        )
    return row_logsumexp, column_logsumexp


def unscaled_gradients(
    left: SoftmaxSide, right: SoftmaxSide, scale: Tensor
) -> tuple[Tensor, Tensor]:
    """G·b and Gᵀ·a, where G is the gradient of the logits that `SoftmaxSide` describes.

    The left side's pairs must be its own row numbers, with a softmax weight and targets of 1.
    """
    a, b = left.embeddings.float(), right.embeddings.float()
    row_logsumexp, column_logsumexp = (side.logsumexp.detach().numpy() for side in (left, right))
    grad_a, grad_b = a.new_zeros(a.shape), b.new_zeros(b.shape)
    for rows, columns, tile in logit_tiles(a, b, scale):
        with torch_threads():
            to_probabilities(
                tile.numpy(), row_logsumexp[rows], column_logsumexp[columns], right.softmax_weight
            )
        row = right.pair[columns].long() - rows.start
        (column,) = ((row >= 0) & (row < len(tile))).nonzero(as_tuple=True)
        tile[row[column], column] -= right.target[columns][column]
        accumulate(tile, a[rows], b[columns], grad_a[rows], grad_b[columns])
    return grad_a, grad_b
