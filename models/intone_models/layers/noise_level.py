"""What diffusion networks share: the embedding of the time step, and zero initialisation."""

import torch
from torch import Tensor, nn


class TimeEmbedding(nn.Sequential):
    def __init__(self, channels: int) -> None:
        super().__init__(
            nn.Linear(channels, 4 * channels), nn.SiLU(), nn.Linear(4 * channels, channels)
        )
        self.frequencies = channels // 2

    def forward(self, time: Tensor) -> Tensor:
        """time [B], from 0 to 1, -> [B, channels]."""
        angles = time[:, None] * torch.logspace(3, -1, self.frequencies, device=time.device)
        return super().forward(torch.cat([angles.sin(), angles.cos()], 1))


def zeroed(layer: nn.Module) -> nn.Module:
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer
