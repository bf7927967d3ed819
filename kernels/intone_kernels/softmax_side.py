"""What the InfoNCE back ends need to know of the rows, or of the columns, of the logits."""

from typing import NamedTuple

from torch import Tensor


class Side(NamedTuple):
    """With these for both sides, the gradient of logit (i, j) is, up to a constant factor,

    Σ over sides of share·exp(logit − logsumexp) − [the pairs match]·target(i)·target(j).
    """

    embeddings: Tensor  # [R, D]
    logsumexp: Tensor  # [R]
    # [R], int32: the row of `a` that this one belongs with, or -1 for another rank's.
    pair: Tensor
    target: Tensor  # [R]
    share: float
