"""The acoustic text encoder: convolutions and a BiLSTM over phoneme tokens."""

from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.layers.recurrent import BiLstm
from intone_models.oscilla.config import TextEncoderConfig


class TextEncoder(nn.Module):
    def __init__(self, symbols: int, config: TextEncoderConfig) -> None:
        super().__init__()
        width, layers = config.channels, range(config.layers)
        self.embedding = nn.Embedding(symbols, width)
        self.convs = nn.ModuleList(nn.Conv1d(width, width, 5, padding=2) for _ in layers)
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in layers)
        self.dropout = nn.Dropout(config.dropout)
        self.lstm = BiLstm(width, width)

    def forward(self, tokens: Tensor, lengths: Tensor) -> Tensor:
        """tokens [B, N] -> [B, N, channels]."""
        mask = length_mask(lengths, tokens.shape[1])
        x = self.embedding(tokens)
        for conv, norm in zip(self.convs, self.norms, strict=True):
            x = norm(conv(x.transpose(1, 2) * mask).transpose(1, 2))
            x = self.dropout(nn.functional.leaky_relu(x, 0.2))
        return self.lstm(x, lengths)
