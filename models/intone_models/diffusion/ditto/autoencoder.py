"""The spectrogram autoencoder. As in DC-AE (Chen et al., 2025), each change of rate only adds to a
shortcut that trades time for channels.
"""

from torch import Tensor, nn
from torch.nn import functional

from intone_models.audio.mel import MEL_CENTRE, MEL_SPREAD
from intone_models.diffusion.ditto.config import AutoencoderConfig
from intone_models.layers.conv_blocks import ConvBlocks
from intone_models.layers.masking import length_mask
from intone_models.layers.time_conv import TimeConv


class SpectrogramEncoder(nn.Module):
    def __init__(self, mels: int, config: AutoencoderConfig) -> None:
        super().__init__()
        width, levels = config.channels, range(config.halvings)
        self.input, self.output = nn.Linear(mels, width), nn.Linear(width, config.latents)
        self.halve = nn.ModuleList(nn.Linear(2 * width, width) for _ in levels)
        self.levels = nn.ModuleList(ConvBlocks(width, [1] * config.blocks) for _ in levels)

    def forward(self, mel: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """mel [B, mels, T] -> latents [B, L, C] of unit scale, and their lengths [B]."""
        x = self.input((mel.mT - MEL_CENTRE) / MEL_SPREAD) * length_mask(lengths, mel.shape[2]).mT
        for halve, level in zip(self.halve, self.levels, strict=True):
            pairs = functional.pad(x, (0, 0, 0, x.shape[1] % 2)).unflatten(1, (-1, 2))
            lengths = (lengths + 1) // 2
            x = level(halve(pairs.flatten(2)) + pairs.mean(2), lengths)
        latents = self.output(x).float()
        mask = length_mask(lengths, x.shape[1]).mT
        return functional.rms_norm(latents, latents.shape[2:]) * mask, lengths


class SpectrogramDecoder(nn.Module):
    def __init__(self, mels: int, config: AutoencoderConfig) -> None:
        super().__init__()
        width, levels = config.channels, range(config.halvings)
        self.input, self.output = nn.Linear(config.latents, width), TimeConv(width, mels, 3)
        self.enlarge = nn.ModuleList(nn.Linear(width, 2 * width) for _ in levels)
        self.levels = nn.ModuleList(
            ConvBlocks(width, [1] * config.blocks) for _ in range(config.halvings + 1)
        )

    def forward(self, latents: Tensor, lengths: Tensor) -> Tensor:
        """latents [B, L, C] -> mel [B, mels, L·2^halvings]."""
        x = self.input(latents)
        for enlarge, level in zip(self.enlarge, self.levels, strict=False):
            x, lengths = level(x, lengths), 2 * lengths
            x = (enlarge(x).unflatten(2, (2, -1)) + x[:, :, None]).flatten(1, 2)
        return MEL_CENTRE + MEL_SPREAD * self.output(self.levels[-1](x, lengths)).float().mT
