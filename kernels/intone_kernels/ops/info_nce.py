"""Symmetric InfoNCE, and CLSP's multi-positive form of it."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from intone_kernels.backends import implementation, is_fused
from intone_kernels.ops.library import define_op, register_backward
from intone_kernels.ops.pairs import dot, prepare_arguments
from intone_kernels.ops.ranks import RankGroup, upstream_gradients
from intone_kernels.reference import contrastive as reference
from intone_kernels.softmax_side import SoftmaxSide


def info_nce(a: Tensor, b: Tensor, scale: Tensor, *, across_ranks: bool = True) -> Tensor:
    """The mean cross-entropy, both ways, of pairing unit rows a [N, D] with b [N, D].

    `scale` is 1/τ. In a process group, every rank must call this, and gets the loss of all their
    rows together, unless `across_ranks` is false.
    """
    return _loss("info_nce", a, b, scale, [1.0], across_ranks)


def multi_positive_info_nce(
    speech: Tensor, text: Tensor, scale: Tensor, weight: float = 0.5, *, across_ranks: bool = True
) -> Tensor:
    """As `info_nce`, where speech [N, D] has two positives in text [2N, D].

    Row i's are rows i, with the target probability `weight`, and N + i, with the rest.
    """
    if not 0 <= weight <= 1:
        raise ValueError(f"multi_positive_info_nce takes a weight from 0 to 1, got {weight}")
    return _loss("multi_positive_info_nce", speech, text, scale, [weight, 1 - weight], across_ranks)


def _loss(
    name: str, a: Tensor, b: Tensor, scale: Tensor, weights: list[float], across_ranks: bool
) -> Tensor:
    a, b, (scale,), across = prepare_arguments(name, a, b, len(weights), across_ranks, scale=scale)
    if not is_fused(a):
        return reference.info_nce(a, b, scale, weights)
    return _op(a, b, scale, weights, across)[0]


def _forward(
    a: Tensor, b: Tensor, scale: Tensor, weights: Sequence[float], across: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """The loss, and the logsumexp of the logits of each of this rank's a and b.

    Each rank takes its own rows against all ranks' columns, so no logit is computed twice.
    """
    ranks, per_row = RankGroup(len(a), a.device, across), len(weights)
    all_b = ranks.gather(b, per_row)
    rows, columns = implementation("info_nce", a).logsumexps(a, all_b, scale)
    columns = ranks.local_part(ranks.stack(columns).logsumexp(0), per_row)
    total = rows.new_zeros(())
    for index, weight in enumerate(weights):
        part = slice(index * len(a), (index + 1) * len(a))
        positives = scale * (a.float() * b[part].float()).sum(1)
        total += (weight * (rows - positives) + (columns[part] - positives) / per_row).sum()
    return ranks.sum(total) / (2 * ranks.total), rows, columns


def _backward(
    grad: Tensor,
    a: Tensor,
    b: Tensor,
    scale: Tensor,
    rows: Tensor,
    columns: Tensor,
    weights: Sequence[float],
    across: bool,
) -> tuple[Tensor, Tensor, Tensor]:
    ranks, per_row = RankGroup(len(a), a.device, across), len(weights)
    local_rows = torch.arange(len(a), dtype=torch.int32, device=a.device)
    pair = local_rows.new_full((per_row * ranks.total,), -1)
    target = rows.new_zeros(per_row * ranks.total)
    for index, weight in enumerate(weights):
        start = per_row * ranks.row_offset + index * len(a)
        pair[start : start + len(a)] = local_rows
        target[start : start + len(a)] = weight + 1 / per_row
    grad_a, grad_b = implementation("info_nce", a).unscaled_gradients(
        SoftmaxSide(a, rows, local_rows, torch.ones_like(rows), 1.0),
        SoftmaxSide(
            ranks.gather(b, per_row), ranks.gather(columns, per_row), pair, target, 1 / per_row
        ),
        scale,
    )
    row_upstream, scale_upstream = upstream_gradients(grad / (2 * ranks.total), across)
    grad_scale = scale_upstream * ranks.sum(dot(a, grad_a))
    grad_b = ranks.local_part(ranks.sum(grad_b), per_row)
    factor = row_upstream * scale
    return grad_a.mul_(factor).to(a.dtype), grad_b.mul_(factor).to(b.dtype), grad_scale


def _save(ctx: Any, inputs: tuple[Any, ...], output: tuple[Tensor, ...]) -> None:
    ctx.save_for_backward(*inputs[:3], *output[1:])
    ctx.options = inputs[3:]


_op = define_op(
    "info_nce",
    _forward,
    lambda a, b, scale, *_: tuple(scale.new_empty(s) for s in ((), a.shape[:1], b.shape[:1])),
)
_backward_op = define_op(
    "info_nce_backward",
    _backward,
    lambda grad, a, b, scale, *_: tuple(x.new_empty(x.shape) for x in (a, b, scale)),
)
register_backward(
    _op,
    _save,
    lambda ctx, grad, *_: (*_backward_op(grad, *ctx.saved_tensors, *ctx.options), None, None),
)
