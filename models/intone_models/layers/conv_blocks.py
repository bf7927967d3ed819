"""Residual convolutions over time."""

from collections.abc import Callable, Sequence

from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.layers.time_conv import TimeConv


class ConvBlocks(nn.Module):
    """One block for each of `dilations`."""

    def __init__(
        self,
        width: int,
        dilations: Sequence[int],
        dropout: float = 0.0,
        activation: Callable[[int], nn.Module] = lambda width: nn.GELU(),
    ) -> None:
        super().__init__()
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in dilations)
        self.branches = nn.ModuleList(
            nn.Sequential(
                TimeConv(width, width, 3, dilation), activation(width), nn.Linear(width, width)
            )
            for dilation in dilations
        )
        self.dropout = dropout

    def forward(self, x: Tensor, lengths: Tensor | None = None) -> Tensor:
        """x [B, T, C]. The result is zero beyond `lengths` [B]."""
        mask = 1 if lengths is None else length_mask(lengths, x.shape[1]).mT
        for norm, branch in zip(self.norms, self.branches, strict=True):
            # Whole channels, since a random number for each frame costs as much as the block.
            keep = nn.functional.dropout(
                x.new_ones(len(x), 1, x.shape[2]), self.dropout, self.training
            )
            x = x + branch(norm(x) * mask) * keep
        return x * mask
