"""The logits, one cache-sized tile at a time."""

from collections.abc import Iterator

import torch
from torch import Tensor

TILE = 1024
# exp() of anything lower is a subnormal number, on which many CPUs are a hundred times slower.
LOWEST_EXPONENT = -60.0


def logit_tiles(a: Tensor, b: Tensor, scale: Tensor) -> Iterator[tuple[slice, slice, Tensor]]:
    """Yield rows, columns and their scaled logits, whose memory the next tile reuses."""
    buffer = a.new_empty(min(TILE, len(a)) * min(TILE, len(b)))
    for top in range(0, len(a), TILE):
        rows = slice(top, top + TILE)
        scaled = a[rows] * scale
        for left in range(0, len(b), TILE):
            columns = slice(left, left + TILE)
            logits = buffer[: len(scaled) * len(b[columns])].view(len(scaled), -1)
            yield rows, columns, torch.mm(scaled, b[columns].T, out=logits)


def accumulate(tile: Tensor, a: Tensor, b: Tensor, grad_a: Tensor, grad_b: Tensor) -> None:
    """Add a tile of the logits' gradient to the sums for its rows of a and b."""
    grad_a.addmm_(tile, b)
    grad_b.addmm_(tile.T, a)
