"""The two styled residual blocks of the predictors, the decoder and the generator."""

import math
from collections.abc import Sequence

from torch import Tensor, nn

from intone_models.layers.activation import Activation
from intone_models.layers.adaptive_norm import AdaIn
from intone_models.layers.settings import ActivationChoice


class StyledBlock(nn.Module):
    """AdaIN, leaky ReLU and a convolution, twice, around a shortcut. It can double the rate."""

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        style_dim: int,
        dropout: float = 0.0,
        upsample: bool = False,
    ) -> None:
        super().__init__()
        self.norm1, self.norm2 = AdaIn(in_channels, style_dim), AdaIn(out_channels, style_dim)
        self.conv1 = nn.Conv1d(in_channels, out_channels, 3, padding=1)
        self.conv2 = nn.Conv1d(out_channels, out_channels, 3, padding=1)
        self.dropout = nn.Dropout(dropout)
        self.shortcut: nn.Module = nn.Identity()
        if in_channels != out_channels:
            self.shortcut = nn.Conv1d(in_channels, out_channels, 1, bias=False)
        self.upsample: nn.Module | None = None
        if upsample:
            self.upsample = nn.ConvTranspose1d(
                in_channels, in_channels, 3, 2, padding=1, output_padding=1, groups=in_channels
            )

    def forward(self, x: Tensor, style: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        """x [B, C, T], style [B, S], mask [B, 1, T] -> the result and its mask."""
        shortcut = self.shortcut(x)
        x = nn.functional.leaky_relu(self.norm1(x, style, mask), 0.2)
        if self.upsample is not None:
            mask, shortcut = mask.repeat_interleave(2, 2), shortcut.repeat_interleave(2, 2)
            x = self.upsample(x) * mask
        x = self.conv1(self.dropout(x))
        x = self.conv2(self.dropout(nn.functional.leaky_relu(self.norm2(x, style, mask), 0.2)))
        return (x + shortcut) / math.sqrt(2), mask


class _ActivatedConv(Activation):
    """AdaIN and the activation as one op, then a convolution."""

    def __init__(
        self, channels: int, style_dim: int, kernel: int, dilation: int, choice: ActivationChoice
    ) -> None:
        super().__init__(channels, choice)
        self.norm = AdaIn(channels, style_dim)
        self.conv = nn.Conv1d(channels, channels, kernel, dilation=dilation, padding="same")

    def forward(self, x: Tensor, style: Tensor, lengths: Tensor) -> Tensor:  # type: ignore[override]
        return self.conv(super().forward(x, *self.norm.scale_and_shift(style), lengths))


class OscillaBlock(nn.Module):
    """iSTFTNet's residual stack, with the periodic activation."""

    def __init__(
        self,
        channels: int,
        style_dim: int,
        kernel: int,
        dilations: Sequence[int],
        choice: ActivationChoice,
    ) -> None:
        super().__init__()
        self.dilated, self.plain = (
            nn.ModuleList(_ActivatedConv(channels, style_dim, kernel, d, choice) for d in spacing)
            for spacing in (dilations, [1] * len(dilations))
        )

    def forward(self, x: Tensor, style: Tensor, lengths: Tensor) -> Tensor:
        """x [B, C, T], style [B, S], lengths [B] -> [B, C, T]."""
        for dilated, plain in zip(self.dilated, self.plain, strict=True):
            x = x + plain(dilated(x, style, lengths), style, lengths)
        return x
