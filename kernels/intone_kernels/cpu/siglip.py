"""SigLIP over tiles, with its gradients in the same pass."""

import torch
from torch import Tensor

from intone_kernels.cpu.tiles import LOWEST_EXPONENT, accumulate, logit_tiles

# Above this, softplus(z) is z in single precision.
_SOFTPLUS_LINEAR_ABOVE = 20.0


def loss_and_gradients(
    a: Tensor, b: Tensor, scale: Tensor, bias: Tensor, offset: int, training: bool
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The summed loss, ΣG, G·b and Gᵀ·a, where G is the logits' gradient.

    Row i of a pairs with row offset + i of b. Outside training, only the loss is computed.
    """
    a, b = a.float(), b.float()
    loss, grad_bias = a.new_zeros((), dtype=torch.float64), a.new_zeros((), dtype=torch.float64)
    grad_a, grad_b = (x.new_zeros(x.shape if training else 0) for x in (a, b))
    scratch = a.new_empty(0)
    for rows, columns, logits in logit_tiles(a, b, scale):
        positives = logits.diagonal(offset + rows.start - columns.start)
        logits.add_(bias)
        # With the positives negated, every pair's loss is softplus and its slope the sigmoid.
        positives.neg_()
        logits.clamp_(min=LOWEST_EXPONENT)
        torch.clamp(
            logits, max=_SOFTPLUS_LINEAR_ABOVE, out=scratch.resize_(logits.shape)
        ).exp_().log1p_()
        loss += torch.maximum(scratch, logits, out=scratch).sum()
        if training:
            logits.sigmoid_()
            positives.neg_()
            grad_bias += logits.sum()
            accumulate(logits, a[rows], b[columns], grad_a[rows], grad_b[columns])
    return loss.float(), grad_bias.float(), grad_a, grad_b
