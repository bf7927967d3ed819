"""The periodic sources that the generators shape."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.oscilla import signal_processing as dsp

# Synthesis passes one random generator for each row, so that no row depends on its batch.
Rngs = Sequence[torch.Generator] | None


@torch.no_grad()
def harmonic_source(pitch: Tensor) -> Tensor:
    """pitch [B, T] in Hz, 0 where unvoiced -> every harmonic below Nyquist [B, T·hop].

    The harmonics are equally strong, and the power is 1 at any pitch, like that of white noise.
    """
    following = nn.functional.pad(pitch[:, 1:], (0, 1))
    # At the edge of a voiced run the pitch holds while the amplitude fades.
    start = torch.where(pitch > 0, pitch, following)[..., None]
    end = torch.where(following > 0, following, pitch)[..., None]
    ramp = torch.arange(HOP, device=pitch.device) / HOP
    cycles = torch.lerp(start, end, ramp).clamp(dsp.LOWEST_HZ, SAMPLE_RATE / 2) / SAMPLE_RATE
    gain = torch.lerp((pitch > 0).float()[..., None], (following > 0).float()[..., None], ramp)

    # In single precision, the phase would lose its fraction within seconds.
    phase = cycles.flatten(1).double().cumsum(1)
    angle = (math.pi * (phase - phase.round())).float()
    count = (0.5 / cycles.flatten(1)).floor()
    # Σ cos(2kθ) for k = 1…n has the closed form sin((2n + 1)θ) / (2 sin θ) − ½.
    total = torch.sin((2 * count + 1) * angle) / (2 * torch.sin(angle)) - 0.5
    total = torch.where(angle.abs() < 1e-6, count, total)
    return total * (2 / count).sqrt() * gain.flatten(1)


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
