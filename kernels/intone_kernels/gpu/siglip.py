"""SigLIP, whose one kernel gives the loss and the gradient of its rows together."""

import triton
import triton.language as tl
from torch import Tensor

from intone_kernels.gpu.launch import launch_over_rows
from intone_kernels.gpu.tiles import accumulate, products, program_rows


@triton.jit
def _log1p(x: tl.tensor) -> tl.tensor:
    """For x in [0, 1]. Nearly all pairs have a tiny x, which 1 + x would round away."""
    return tl.where(x < 0.02, x * (1.0 - x * (0.5 - x * (1.0 / 3 - x * 0.25))), tl.log(1.0 + x))


@triton.jit
def kernel(
    a: tl.tensor,
    b: tl.tensor,
    scale: tl.tensor,
    bias: tl.tensor,
    row_sums: tl.tensor,
    out: tl.tensor,
    offset: tl.tensor,
    a_count: tl.tensor,
    b_count: tl.tensor,
    width: tl.tensor,
    TRAINING: tl.constexpr,
    ROWS: tl.constexpr,
    COLUMNS: tl.constexpr,
    DEPTH: tl.constexpr,
) -> None:
    rows, factor, shift = program_rows(ROWS), tl.load(scale), tl.load(bias)
    loss = tl.zeros([ROWS], tl.float32)
    total = tl.zeros([ROWS], tl.float32)
    for start in range(0, b_count, COLUMNS):
        columns = start + tl.arange(0, COLUMNS)
        inside = (rows < a_count)[:, None] & (columns < b_count)[None, :]
        logits = factor * products(a, b, rows, columns, a_count, b_count, width, DEPTH) + shift
        # With the positives negated, every pair's loss is softplus and its slope the sigmoid.
        sign = tl.where((rows + offset)[:, None] == columns[None, :], -1.0, 1.0)
        z = sign * logits
        exp_neg_abs = tl.exp(-tl.abs(z))
        loss += tl.sum(tl.where(inside, tl.maximum(z, 0.0) + _log1p(exp_neg_abs), 0.0), 1)
        if TRAINING:
            tile = tl.where(
                inside, sign * tl.where(z > 0, 1.0, exp_neg_abs) / (1.0 + exp_neg_abs), 0.0
            )
            total += tl.sum(tile, 1)
            accumulate(tile, b, out, rows, columns, a_count, b_count, width, DEPTH)
    tl.store(row_sums + 2 * rows, loss, rows < a_count)
    tl.store(row_sums + 2 * rows + 1, total, rows < a_count)


def loss_and_gradients(
    a: Tensor, b: Tensor, scale: Tensor, bias: Tensor, offset: int, training: bool
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    def launch_for_rows(row_side: Tensor, column_side: Tensor, shift: int) -> tuple[Tensor, Tensor]:
        totals, out = (
            scale.new_empty(len(row_side), 2),
            scale.new_zeros(row_side.shape if training else 0),
        )
        arguments = scale, bias, totals, out, shift, len(row_side), *column_side.shape
        launch_over_rows(kernel, row_side, column_side, *arguments, TRAINING=training)
        return totals.sum(0), out

    a, b = a.contiguous(), b.contiguous()
    totals, grad_a = launch_for_rows(a, b, offset)
    grad_b = launch_for_rows(b, a, -offset)[1] if training else grad_a.clone()
    return totals[0], totals[1], grad_a, grad_b
