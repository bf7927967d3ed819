"""A tile of logits, which lives in registers, and its product with the embeddings.

A program owns some rows and walks along all the columns. The kernels are symmetric, so the
columns' results come from a second launch with the sides swapped. Nothing is shared between
programs, and results do not vary from run to run.
"""

import triton
import triton.language as tl

# A probability of 1/N would underflow float16, so a tile is scaled up before it is rounded.
_HEADROOM = tl.constexpr(4096.0)


@triton.jit
def program_rows(ROWS: tl.constexpr) -> tl.tensor:
    return tl.program_id(0).to(tl.int64) * ROWS + tl.arange(0, ROWS)


@triton.jit
def _slice_of(
    rows: tl.tensor, count: tl.tensor, depths: tl.tensor, width: tl.tensor
) -> tuple[tl.tensor, tl.tensor]:
    """The 64-bit offsets of part of a [count, width] matrix, and which of them are in it."""
    offsets = rows.to(tl.int64)[:, None] * width + depths[None, :]
    return offsets, (rows < count)[:, None] & (depths < width)[None, :]


@triton.jit
def products(
    a: tl.tensor,
    b: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    a_count: tl.tensor,
    b_count: tl.tensor,
    width: tl.tensor,
    DEPTH: tl.constexpr,
) -> tl.tensor:
    """a[rows]·b[columns]ᵀ in float32, and 0 outside the matrices."""
    total = tl.zeros([rows.shape[0], columns.shape[0]], tl.float32)
    for start in range(0, width, DEPTH):
        depths = start + tl.arange(0, DEPTH)
        a_offsets, a_inside = _slice_of(rows, a_count, depths, width)
        b_offsets, b_inside = _slice_of(columns, b_count, depths, width)
        left, right = tl.load(a + a_offsets, a_inside, 0.0), tl.load(b + b_offsets, b_inside, 0.0)
        # At a scale of 100, TF32's ten bits would move a logit by a hundredth.
        total = tl.dot(left, tl.trans(right), total, input_precision="ieee")
    return total


@triton.jit
def accumulate(
    tile: tl.tensor,
    b: tl.tensor,
    out: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    a_count: tl.tensor,
    b_count: tl.tensor,
    width: tl.tensor,
    DEPTH: tl.constexpr,
) -> None:
    """out[rows] += tile·b[columns]. The sums stay in memory, so the width has no limit."""
    rounded = (tile * _HEADROOM).to(b.dtype.element_ty)
    for start in range(0, width, DEPTH):
        depths = start + tl.arange(0, DEPTH)
        offsets, inside = _slice_of(rows, a_count, depths, width)
        b_offsets, b_inside = _slice_of(columns, b_count, depths, width)
        part = tl.dot(rounded, tl.load(b + b_offsets, b_inside, 0.0), input_precision="ieee")
        tl.store(out + offsets, tl.load(out + offsets, inside, 0.0) + part / _HEADROOM, inside)
    # Another thread of this program may read these sums for the next tile.
    tl.debug_barrier()
