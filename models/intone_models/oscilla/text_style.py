"""Style predicted from the text in one pass: the paper's fast alternative to sampling it."""

import torch
from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.oscilla.config import TextStyleConfig


class TextStyle(nn.Module):
    def __init__(self, text_channels: int, size: int, config: TextStyleConfig) -> None:
        super().__init__()
        self.attention = nn.Linear(text_channels, 1, bias=False)
        self.hidden = nn.Linear(text_channels + size, config.channels)
        self.output = nn.Linear(config.channels, size)

    def forward(self, text: Tensor, lengths: Tensor, reference: Tensor) -> Tensor:
        """How the speaker of `reference` [B, size] would say text [B, N, C]."""
        outside = ~length_mask(lengths, text.shape[1])
        weights = self.attention(text).transpose(1, 2).masked_fill(outside, -torch.inf).softmax(2)
        joined = torch.cat([(weights @ text)[:, 0], reference], dim=1)
        return reference + self.output(nn.functional.gelu(self.hidden(joined)))
