"""The periodic source of the upsampling generators."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla import signal_processing as dsp

# Synthesis passes one random generator for each row, so that no row depends on its batch.
Rngs = Sequence[torch.Generator] | None


class SineSource(nn.Module):
    """A fixed mix of the fundamental and eight overtones, which turns to noise where unvoiced."""

    weight: Tensor
    bias: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("weight", 0.5 / torch.arange(1.0, dsp.SINES + 1)[None])
        self.register_buffer("bias", torch.zeros(1))

    @torch.no_grad()
    def forward(self, pitch: Tensor, rng: torch.Generator | None) -> Tensor:
        """pitch [B, T] in Hz -> [B, T·hop]."""
        multiples = torch.arange(1, dsp.SINES + 1, device=pitch.device)[:, None]
        cycles = (pitch[:, None].double() * multiples / SAMPLE_RATE % 1).cumsum(2) * HOP
        cycles = nn.functional.interpolate(cycles, scale_factor=HOP, mode="linear")
        sines = torch.sin(2 * math.pi * cycles.frac().float()).transpose(1, 2)
        voiced = (pitch > dsp.VOICED_FROM_HZ).repeat_interleave(HOP, dim=1)[..., None]
        noise = torch.randn(sines.shape, generator=rng, device=pitch.device)
        parts = torch.where(
            voiced,
            dsp.SINE_AMPLITUDE * sines + dsp.VOICED_NOISE * noise,
            dsp.SINE_AMPLITUDE / 3 * noise,
        )
        return torch.tanh(nn.functional.linear(parts, self.weight, self.bias))[..., 0]
