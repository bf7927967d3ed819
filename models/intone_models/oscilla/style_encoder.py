"""The style encoder: one vector for the voice and manner of a clip."""

from torch import Tensor, nn

from intone_models.layers.masking import length_mask, masked_mean
from intone_models.oscilla.config import StyleEncoderConfig


class StyleEncoder(nn.Module):
    def __init__(self, mels: int, style_dim: int, config: StyleEncoderConfig) -> None:
        super().__init__()
        widths = [mels] + [config.channels] * (config.layers - 1)
        self.convs = nn.ModuleList(
            nn.Conv1d(width, config.channels, 5, stride=2, padding=2) for width in widths
        )
        self.projection = nn.Linear(config.channels, style_dim)

    def forward(self, mel: Tensor, lengths: Tensor) -> Tensor:
        """mel [B, mels, T] -> [B, style_dim]."""
        x = mel
        for conv in self.convs:
            x = nn.functional.leaky_relu(conv(x * length_mask(lengths, x.shape[2])), 0.2)
            lengths = (lengths + 1) // 2
        return self.projection(masked_mean(x, length_mask(lengths, x.shape[2])))
