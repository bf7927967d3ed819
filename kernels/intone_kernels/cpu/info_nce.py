"""InfoNCE over tiles. The time goes to four matrix products; all else works in cache."""

import torch
from torch import Tensor

from intone_kernels.cpu.tiles import LOWEST_EXPONENT, accumulate, logit_tiles
from intone_kernels.softmax_side import Side


def _exp_from(logits: Tensor, origin: Tensor, out: Tensor) -> Tensor:
    return torch.sub(logits, origin, out=out).clamp_(min=LOWEST_EXPONENT).exp_()


def logsumexps(a: Tensor, b: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    """Of each row [N] and each column [M] of scale·a·bᵀ."""
    by_row, by_column = (scale.new_full((len(x),), -torch.inf) for x in (a, b))
    for rows, columns, logits, scratch in logit_tiles(a.float(), b.float(), scale):
        for total, axis in ((by_row[rows], 1), (by_column[columns], 0)):
            peak = logits.amax(axis, keepdim=True)
            part = _exp_from(logits, peak, scratch).sum(axis).log_() + peak.squeeze(axis)
            torch.logaddexp(total, part, out=total)
    return by_row, by_column


def weighted_sums(left: Side, right: Side, scale: Tensor) -> tuple[Tensor, Tensor]:
    """G·b and Gᵀ·a, where G is the gradient of the logits that `Side` describes."""
    a, b = left.embeddings.float(), right.embeddings.float()
    toward_a, toward_b = a.new_zeros(a.shape), b.new_zeros(b.shape)
    for rows, columns, logits, scratch in logit_tiles(a, b, scale):
        by_column = _exp_from(logits, right.logsumexp[columns], scratch)
        tile = _exp_from(logits, left.logsumexp[rows, None], logits).add_(
            by_column, alpha=right.share
        )
        row = right.pair[columns].long() - rows.start
        (column,) = ((row >= 0) & (row < len(tile))).nonzero(as_tuple=True)
        tile[row[column], column] -= right.target[columns][column]
        accumulate(tile, a[rows], b[columns], toward_a[rows], toward_b[columns])
    return toward_a, toward_b
