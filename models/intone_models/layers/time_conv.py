"""A convolution over short sequences."""

import torch
from torch import Tensor, nn


class TimeConv(nn.Linear):
    """A "same" convolution of x [B, T, C] as one matrix product, which needs no change of layout.

    The caller zeroes the padding.
    """

    def __init__(self, inputs: int, outputs: int, kernel: int, dilation: int = 1) -> None:
        super().__init__(inputs * kernel, outputs)
        self.reach, self.dilation = kernel // 2 * dilation, dilation

    def forward(self, x: Tensor) -> Tensor:
        if self.reach:
            size, padded = x.shape[1], nn.functional.pad(x, (0, 0, self.reach, self.reach))
            shifts = range(0, 2 * self.reach + 1, self.dilation)
            x = torch.cat([padded[:, shift : shift + size] for shift in shifts], 2)
        return super().forward(x)
