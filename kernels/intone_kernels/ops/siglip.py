"""The SigLIP loss (Zhai et al., ICCV 2023)."""

from typing import Any

import torch
from torch import Tensor

from intone_kernels.backends import implementation, is_fused
from intone_kernels.ops.library import define_op, register_backward
from intone_kernels.ops.pairs import dot, prepare_arguments
from intone_kernels.ops.ranks import RankGroup, upstream_gradients
from intone_kernels.reference import contrastive as reference


def siglip_loss(
    a: Tensor, b: Tensor, scale: Tensor, bias: Tensor, *, across_ranks: bool = True
) -> Tensor:
    """The logistic loss of every pair of unit rows a [N, D] and b [N, D], summed and divided by N.

    A pair's logit is scale·(a·b) + bias, and it is positive if the rows have the same number. In
    a process group, every rank must call this, and gets the loss of all their rows together,
    unless `across_ranks` is false.
    """
    a, b, (scale, bias), across = prepare_arguments(
        "siglip_loss", a, b, 1, across_ranks, scale=scale, bias=bias
    )
    if not is_fused(a):
        return reference.siglip_loss(a, b, scale, bias)
    training = torch.is_grad_enabled() and any(x.requires_grad for x in (a, b, scale, bias))
    return _op(a, b, scale, bias, training, across)[0]


def _forward(
    a: Tensor, b: Tensor, scale: Tensor, bias: Tensor, training: bool, across: bool
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The loss and, in training, its gradients for a, b, and scale with bias.

    A pair's gradient needs no other pair, so taking it now saves computing the logits again.
    """
    ranks = RankGroup(len(a), a.device, across)
    loss, grad_bias, grad_a, grad_b = implementation("siglip", a).loss_and_gradients(
        a, ranks.gather(b), scale, bias, ranks.row_offset, training
    )
    grad_scale = torch.zeros_like(loss)
    if training:
        grad_scale = dot(a, grad_a)
        grad_a.mul_(scale / ranks.total)
        grad_b = ranks.local_part(ranks.sum(grad_b)).mul_(scale / ranks.total)
    totals = ranks.sum(torch.stack([loss, grad_scale, grad_bias])) / ranks.total
    return totals[0].clone(), grad_a, grad_b, totals[1:].clone()


def _fake(
    a: Tensor, b: Tensor, scale: Tensor, bias: Tensor, training: bool, across: bool
) -> tuple[Tensor, ...]:
    rows = a.shape if training else (0,)
    return tuple(scale.new_empty(shape) for shape in ((), rows, rows, (2,)))


def _save(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
    ctx.save_for_backward(*output[1:])
    ctx.mark_non_differentiable(*output[1:])
    ctx.set_materialize_grads(False)
    ctx.dtype, ctx.across = inputs[0].dtype, inputs[5]


def _gradients(ctx: Any, grad: Tensor, *_: Tensor | None) -> tuple[Tensor | None, ...]:
    grad_a, grad_b, scalars = ctx.saved_tensors
    row_upstream, scalar_upstream = upstream_gradients(grad, ctx.across)
    rows = ((row_upstream * x).to(ctx.dtype) for x in (grad_a, grad_b))
    return *rows, *(scalar_upstream * scalars).unbind(), None, None


_op = define_op("siglip_loss", _forward, _fake)
register_backward(_op, _save, _gradients)
