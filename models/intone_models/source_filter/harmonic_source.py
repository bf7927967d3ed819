"""The periodic source: every harmonic of a pitch."""

import math

import torch
from torch import Tensor, nn

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.source_filter.envelopes import LOWEST_HZ


@torch.no_grad()
def harmonic_source(pitch: Tensor, rate: int = SAMPLE_RATE, hop: int = HOP) -> Tensor:
    """pitch [B, T] in Hz, 0 where unvoiced -> every harmonic below Nyquist [B, T·hop].

    The harmonics are equally strong, and the power is 1 at any pitch, like that of white noise.
    """
    following = nn.functional.pad(pitch[:, 1:], (0, 1))
    # At the edge of a voiced run the pitch holds while the amplitude fades.
    start = torch.where(pitch > 0, pitch, following)[..., None]
    end = torch.where(following > 0, following, pitch)[..., None]
    ramp = torch.arange(hop, device=pitch.device) / hop
    cycles = torch.lerp(start, end, ramp).clamp(LOWEST_HZ, rate / 2) / rate
    gain = torch.lerp((pitch > 0).float()[..., None], (following > 0).float()[..., None], ramp)

    # In single precision, the phase would lose its fraction within seconds.
    phase = cycles.flatten(1).double().cumsum(1)
    angle = (math.pi * (phase - phase.round())).float()
    count = (0.5 / cycles.flatten(1)).floor()
    # Σ cos(2kθ) for k = 1…n has the closed form sin((2n + 1)θ) / (2 sin θ) − ½.
    total = torch.sin((2 * count + 1) * angle) / (2 * torch.sin(angle)) - 0.5
    total = torch.where(angle.abs() < 1e-6, count, total)
    return total * (2 / count).sqrt() * gain.flatten(1)
