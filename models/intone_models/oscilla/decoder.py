"""The decoder: aligned text, pitch and energy to the generator's frame features."""

import torch
from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.oscilla.blocks import StyledBlock
from intone_models.oscilla.config import DecoderConfig
from intone_models.oscilla.features import Features


class Decoder(nn.Module):
    def __init__(
        self,
        text_channels: int,
        out_channels: int,
        style_dim: int,
        config: DecoderConfig,
        features: Features,
    ) -> None:
        super().__init__()
        width, dropout = config.channels, config.dropout
        self.contours = features.contour_downsampler()
        contour_channels = self.contours.out_channels
        self.text_skip = nn.Conv1d(text_channels, config.text_skip_channels, 1)
        self.encode = StyledBlock(text_channels + contour_channels, width, style_dim, dropout)
        joined = width + config.text_skip_channels + contour_channels
        self.decode = nn.ModuleList(
            [
                *(StyledBlock(joined, width, style_dim, dropout) for _ in range(config.blocks - 1)),
                StyledBlock(joined, out_channels, style_dim, dropout, upsample=True),
            ]
        )

    def forward(
        self, text: Tensor, contours: Tensor, style: Tensor, slot_lengths: Tensor
    ) -> Tensor:
        """text [B, C, T/2], contours [B, K, T], style [B, S] -> [B, out_channels, T]."""
        mask = length_mask(slot_lengths, text.shape[2])
        contours, skip = self.contours(contours), self.text_skip(text)
        x, _ = self.encode(torch.cat([text, contours], dim=1), style, mask)
        for block in self.decode:
            x, _ = block(torch.cat([x, skip, contours], dim=1), style, mask)
        return x
