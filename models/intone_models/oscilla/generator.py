"""The source-filter generator: frame features to a waveform, through one large inverse STFT.

The network stays at the frame rate and predicts two spectral envelopes, which shape a harmonic
source and a noise source. It never has to learn phase, and its output follows the given pitch.
"""

import math

import torch
from torch import Tensor, nn

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.layers.masking import stack_padded
from intone_models.layers.settings import ActivationChoice
from intone_models.oscilla.blocks import OscillaBlock
from intone_models.oscilla.config import SourceFilterConfig
from intone_models.oscilla.features import Frames
from intone_models.oscilla.source import Rngs
from intone_models.source_filter.synthesis import SourceFilter


def _noise(sample_mask: Tensor, rngs: Rngs) -> Tensor:
    if not rngs:
        return torch.randn(*sample_mask.shape, device=sample_mask.device)
    rows = zip(sample_mask.sum(1).tolist(), rngs, strict=True)
    noise = [torch.randn(1, count, generator=rng, device=rng.device) for count, rng in rows]
    return stack_padded(noise, sample_mask.shape[1])


class SourceFilterGenerator(nn.Module):
    def __init__(
        self, contours: int, style_dim: int, config: SourceFilterConfig, choice: ActivationChoice
    ) -> None:
        super().__init__()
        self.contours = nn.Conv1d(contours, config.channels, 3, padding=1)
        self.blocks = nn.ModuleList(
            OscillaBlock(config.channels, style_dim, 3, config.dilations, choice)
            for _ in range(config.blocks)
        )
        self.envelopes = nn.Conv1d(config.channels, 2 * config.bands, 1)
        assert self.envelopes.bias is not None
        with torch.no_grad():
            # Start from speech's usual tilt, with the noise below the harmonics.
            tilt = torch.linspace(1, -3, config.bands)
            self.envelopes.weight.mul_(0.1)
            self.envelopes.bias.copy_(torch.cat([tilt, tilt / 2 - 1.5]))
        self.source_filter = SourceFilter(
            SAMPLE_RATE,
            HOP,
            config.bands,
            config.formant_emphasis,
            config.pulses_below_hertz,
            config.aperiodic_decibels,
        )

    def forward(self, x: Tensor, frames: Frames, style: Tensor, rngs: Rngs) -> Tensor:
        """x [B, C, T] -> a waveform [B, T·hop]. The frames' energy is in dBFS."""
        mask = frames.mask
        x = x + self.contours(frames.contours)
        lengths = mask.sum((1, 2))
        for block in self.blocks:
            x = block(x, style, lengths)
        envelopes = self.envelopes(x)
        with torch.autocast(x.device.type, enabled=False):
            log_gain = envelopes.float() + frames.energy[:, None] * (math.log(10) / 20)
            noise = _noise(mask[:, 0].repeat_interleave(HOP, dim=1), rngs)
            return self.source_filter(log_gain.mT, frames.pitch, noise, mask, frames.emphasis)
