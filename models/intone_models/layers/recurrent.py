"""A bidirectional LSTM for padded batches."""

import torch
from torch import Tensor, nn


class BiLstm(nn.Module):
    """Equal to a bidirectional `nn.LSTM` on packed rows.

    Packing drops PyTorch to a loop over time on the CPU. Reversing each row within its length
    keeps the fused kernel.
    """

    def __init__(self, in_channels: int, out_channels: int) -> None:
        super().__init__()
        self.forwards = nn.LSTM(in_channels, out_channels // 2, batch_first=True)
        self.backwards = nn.LSTM(in_channels, out_channels // 2, batch_first=True)

    def forward(self, x: Tensor, lengths: Tensor) -> Tensor:
        """x [B, T, in_channels] -> [B, T, out_channels], zero past each length."""
        time = torch.arange(x.shape[1], device=x.device)
        inside = time < lengths[:, None]
        reversed_time = torch.where(inside, lengths[:, None] - 1 - time, time)[..., None]
        # Rounding builds up over a recurrence, and many CPUs have no half-precision LSTM.
        with torch.autocast(x.device.type, enabled=False):
            x = x.float()
            forward_states = self.forwards(x)[0]
            backward_states = self.backwards(x.gather(1, reversed_time.expand_as(x)))[0]
        backward_states = backward_states.gather(1, reversed_time.expand_as(backward_states))
        return torch.cat([forward_states, backward_states], dim=2) * inside[..., None]
