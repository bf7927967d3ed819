"""InfoNCE, with an online softmax forward and the logits computed again backward."""

import triton
import triton.language as tl
from torch import Tensor

from intone_kernels.gpu.launch import launch_over_rows
from intone_kernels.gpu.tiles import accumulate, own_rows, products
from intone_kernels.softmax_side import Side


@triton.jit
def forward_kernel(
    a: tl.tensor,
    b: tl.tensor,
    scale: tl.tensor,
    out: tl.tensor,
    a_count: tl.tensor,
    b_count: tl.tensor,
    width: tl.tensor,
    ROWS: tl.constexpr,
    COLUMNS: tl.constexpr,
    DEPTH: tl.constexpr,
) -> None:
    rows, factor = own_rows(ROWS), tl.load(scale)
    peak = tl.full([ROWS], float("-inf"), tl.float32)
    total = tl.zeros([ROWS], tl.float32)
    for start in range(0, b_count, COLUMNS):
        columns = start + tl.arange(0, COLUMNS)
        logits = factor * products(a, b, rows, columns, a_count, b_count, width, DEPTH)
        logits = tl.where((columns < b_count)[None, :], logits, float("-inf"))
        higher = tl.maximum(peak, tl.max(logits, 1))
        total = total * tl.exp(peak - higher) + tl.sum(tl.exp(logits - higher[:, None]), 1)
        peak = higher
    tl.store(out + rows, peak + tl.log(total), rows < a_count)


@triton.jit
def backward_kernel(
    a: tl.tensor,
    a_logsumexp: tl.tensor,
    a_pair: tl.tensor,
    a_target: tl.tensor,
    a_share: tl.tensor,
    b: tl.tensor,
    b_logsumexp: tl.tensor,
    b_pair: tl.tensor,
    b_target: tl.tensor,
    b_share: tl.tensor,
    scale: tl.tensor,
    out: tl.tensor,
    a_count: tl.tensor,
    b_count: tl.tensor,
    width: tl.tensor,
    ROWS: tl.constexpr,
    COLUMNS: tl.constexpr,
    DEPTH: tl.constexpr,
) -> None:
    rows, factor = own_rows(ROWS), tl.load(scale)
    row_inside = rows < a_count
    row_logsumexp = tl.load(a_logsumexp + rows, row_inside, 0.0)[:, None]
    row_pair = tl.load(a_pair + rows, row_inside, -1)[:, None]
    row_target = tl.load(a_target + rows, row_inside, 0.0)[:, None]
    for start in range(0, b_count, COLUMNS):
        columns = start + tl.arange(0, COLUMNS)
        inside = columns < b_count
        logits = factor * products(a, b, rows, columns, a_count, b_count, width, DEPTH)
        tile = a_share * tl.exp(logits - row_logsumexp)
        tile += b_share * tl.exp(logits - tl.load(b_logsumexp + columns, inside, 0.0)[None, :])
        # The target comes off before rounding: near convergence, the two almost cancel.
        paired = row_pair == tl.load(b_pair + columns, inside, -1)[None, :]
        target = row_target * tl.load(b_target + columns, inside, 0.0)[None, :]
        tile -= tl.where(paired, target, 0.0)
        tile = tl.where(row_inside[:, None] & inside[None, :], tile, 0.0)
        accumulate(tile, b, out, rows, columns, a_count, b_count, width, DEPTH)


def logsumexps(a: Tensor, b: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    def of_rows(own: Tensor, other: Tensor) -> Tensor:
        out = scale.new_empty(len(own))
        launch_over_rows(forward_kernel, own, other, scale, out, len(own), *other.shape)
        return out

    a, b = a.contiguous(), b.contiguous()
    return of_rows(a, b), of_rows(b, a)


def weighted_sums(left: Side, right: Side, scale: Tensor) -> tuple[Tensor, Tensor]:
    def of_rows(own: Side, other: Side) -> Tensor:
        out = scale.new_zeros(own.embeddings.shape)
        sizes = len(out), *other.embeddings.shape
        launch_over_rows(backward_kernel, *own, *other, scale, out, *sizes)
        return out

    left, right = (s._replace(embeddings=s.embeddings.contiguous()) for s in (left, right))
    return of_rows(left, right), of_rows(right, left)
