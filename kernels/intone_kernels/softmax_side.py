"""What the InfoNCE back ends need to know of the rows, or of the columns, of the logits."""

from typing import NamedTuple

from torch import Tensor


class SoftmaxSide(NamedTuple):
    """The rows, or the columns, of the logits, with what their softmax's gradient needs.

    Given both sides, the gradient of logit (i, j) is, up to a constant factor,
    Σ over sides of softmax_weight·exp(logit − logsumexp) − [the pairs match]·target(i)·target(j).
    """

    embeddings: Tensor  # [R, D]
    logsumexp: Tensor  # [R]
    # [R], int32: the row of `a` that this one is a positive of, or -1 if that is on another rank.
    pair: Tensor
    target: Tensor  # [R]: this side's factor in the target probability of a positive pair
    softmax_weight: float
