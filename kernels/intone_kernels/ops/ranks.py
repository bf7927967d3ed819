"""The collectives that make every rank's rows negatives for all the others."""

import torch
import torch.distributed as dist
from torch import Tensor

from intone_kernels.ops.library import define_op


def is_distributed() -> bool:
    return dist.is_available() and dist.is_initialized() and dist.get_world_size() > 1


class RankGroup:
    """Collectives over batches of unequal sizes. Without `across`, this rank is the only one."""

    def __init__(self, rows: int, device: torch.device, across: bool) -> None:
        self.across, self.rows, self.sizes, self.row_offset = across, rows, [rows], 0
        if across:
            self.sizes = self.stack(torch.full((), rows, device=device)).tolist()
            self.row_offset = sum(self.sizes[: dist.get_rank()])
        self.total = sum(self.sizes)
        if self.total == 0:
            raise ValueError("a contrastive loss needs at least one row")

    def stack(self, x: Tensor) -> Tensor:
        """Every rank's x, along a new first axis."""
        if not self.across:
            return x[None]
        parts = [torch.empty_like(x) for _ in range(dist.get_world_size())]
        dist.all_gather(parts, x.contiguous())
        return torch.stack(parts)

    def gather(self, x: Tensor, per_row: int = 1) -> Tensor:
        """Join every rank's x [per_row·rows, ...] in rank order. `per_row` counts positives."""
        if not self.across:
            return x
        padded = x.new_zeros(per_row * max(self.sizes), *x.shape[1:])
        padded[: len(x)] = x
        parts = zip(self.stack(padded), self.sizes, strict=True)
        return torch.cat([part[: per_row * size] for part, size in parts])

    def local_part(self, x: Tensor, per_row: int = 1) -> Tensor:
        """This rank's part of a result of `gather`."""
        start = per_row * self.row_offset
        return x[start : start + per_row * self.rows].clone() if self.across else x

    def sum(self, x: Tensor) -> Tensor:
        """Sums in place."""
        if self.across:
            dist.all_reduce(x)
        return x


def _sum_over_ranks(x: Tensor) -> Tensor:
    total = x.clone()
    dist.all_reduce(total)
    return total


_sum_op = define_op("sum_over_ranks", _sum_over_ranks, torch.empty_like)


def upstream_gradients(grad: Tensor, across: bool) -> tuple[Tensor, Tensor]:
    """The loss's incoming gradient, for this rank's rows and for a parameter that all ranks hold.

    Every rank returns the same loss, so a row gets the sum of their gradients. A shared parameter
    gets the mean. Averaging over ranks, as DDP and DeepSpeed do, then gives one process's result.
    """
    if not across:
        return grad, grad
    total = _sum_op(grad)
    return total, total / dist.get_world_size()
