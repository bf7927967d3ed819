"""The contrastive losses on the whole matrix of logits."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, logsigmoid


def info_nce(a: Tensor, b: Tensor, scale: Tensor, weights: Sequence[float] = (1.0,)) -> Tensor:
    """a [N, D], and b [K·N, D] whose row k·N + i is a's row i's positive with weight k.

    One weight gives symmetric InfoNCE; (λ, 1 − λ) gives equation 4 of the CLSP paper.
    """
    logits = (scale * a) @ b.T
    row_numbers = torch.arange(len(a), device=a.device)
    positives = torch.arange(len(b), device=a.device).view(len(weights), -1).T
    a_to_b = -(logits.log_softmax(1).gather(1, positives) * a.new_tensor(weights)).sum(1).mean()
    return (a_to_b + cross_entropy(logits.T, row_numbers.repeat(len(weights)))) / 2


def siglip_loss(a: Tensor, b: Tensor, scale: Tensor, bias: Tensor) -> Tensor:
    """a and b [N, D]."""
    signs = 2 * torch.eye(len(a), dtype=a.dtype, device=a.device) - 1
    return -logsigmoid(signs * ((scale * a) @ b.T + bias)).sum() / len(a)
