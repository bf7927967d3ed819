"""InfoNCE, with an online softmax forward and the logits computed again backward."""

import triton
import triton.language as tl
from torch import Tensor

from intone_kernels.gpu.launch import launch_over_rows
from intone_kernels.gpu.tiles import accumulate, products, program_rows
from intone_kernels.softmax_side import SoftmaxSide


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
    rows, factor = program_rows(ROWS), tl.load(scale)
    running_max = tl.full([ROWS], float("-inf"), tl.float32)
    total = tl.zeros([ROWS], tl.float32)
    for start in range(0, b_count, COLUMNS):
        columns = start + tl.arange(0, COLUMNS)
        logits = factor * products(a, b, rows, columns, a_count, b_count, width, DEPTH)
        logits = tl.where((columns < b_count)[None, :], logits, float("-inf"))
        new_max = tl.maximum(running_max, tl.max(logits, 1))
        total = total * tl.exp(running_max - new_max) + tl.sum(tl.exp(logits - new_max[:, None]), 1)
        running_max = new_max
    tl.store(out + rows, running_max + tl.log(total), rows < a_count)


@triton.jit
def backward_kernel(
    a: tl.tensor,
    a_logsumexp: tl.tensor,
    a_pair: tl.tensor,
    a_target: tl.tensor,
    a_weight: tl.tensor,
    b: tl.tensor,
    b_logsumexp: tl.tensor,
    b_pair: tl.tensor,
    b_target: tl.tensor,
    b_weight: tl.tensor,
    scale: tl.tensor,
    out: tl.tensor,
    a_count: tl.tensor,
    b_count: tl.tensor,
    width: tl.tensor,
    ROWS: tl.constexpr,
    COLUMNS: tl.constexpr,
    DEPTH: tl.constexpr,
) -> None:
    rows, factor = program_rows(ROWS), tl.load(scale)
    row_inside = rows < a_count
    row_logsumexp = tl.load(a_logsumexp + rows, row_inside, 0.0)[:, None]
    row_pair = tl.load(a_pair + rows, row_inside, -1)[:, None]
    row_target = tl.load(a_target + rows, row_inside, 0.0)[:, None]
    for start in range(0, b_count, COLUMNS):
        columns = start + tl.arange(0, COLUMNS)
        inside = columns < b_count
        logits = factor * products(a, b, rows, columns, a_count, b_count, width, DEPTH)
        tile = a_weight * tl.exp(logits - row_logsumexp)
        tile += b_weight * tl.exp(logits - tl.load(b_logsumexp + columns, inside, 0.0)[None, :])
        # Subtract the target before rounding: near convergence it almost equals the probability.
        paired = row_pair == tl.load(b_pair + columns, inside, -1)[None, :]
        target = row_target * tl.load(b_target + columns, inside, 0.0)[None, :]
        tile -= tl.where(paired, target, 0.0)
        tile = tl.where(row_inside[:, None] & inside[None, :], tile, 0.0)
        accumulate(tile, b, out, rows, columns, a_count, b_count, width, DEPTH)


def logsumexps(a: Tensor, b: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
    def launch_for_rows(row_side: Tensor, column_side: Tensor) -> Tensor:
        out = scale.new_empty(len(row_side))
        launch_over_rows(
            forward_kernel, row_side, column_side, scale, out, len(row_side), *column_side.shape
        )
        return out

    a, b = a.contiguous(), b.contiguous()
    return launch_for_rows(a, b), launch_for_rows(b, a)


def unscaled_gradients(
    left: SoftmaxSide, right: SoftmaxSide, scale: Tensor
) -> tuple[Tensor, Tensor]:
    def launch_for_rows(row_side: SoftmaxSide, column_side: SoftmaxSide) -> Tensor:
        out = scale.new_zeros(row_side.embeddings.shape)
        sizes = len(out), *column_side.embeddings.shape
        launch_over_rows(backward_kernel, *row_side, *column_side, scale, out, *sizes)
        return out

    left, right = (s._replace(embeddings=s.embeddings.contiguous()) for s in (left, right))
    return launch_for_rows(left, right), launch_for_rows(right, left)
