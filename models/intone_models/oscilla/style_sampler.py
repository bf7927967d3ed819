"""The sampler of style diffusion (Karras et al., 2022), for tensors, arrays or graphs alike."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from intone_models.oscilla.config import OscillaConfig

_SIGMA_MIN, _SIGMA_MAX, _RHO = 1e-4, 3.0, 9.0
# How far a sampled style moves from the speaker's: less in timbre than in prosody.
_ACOUSTIC_MIX, _PROSODIC_MIX = 0.3, 0.7


def sample_style(denoise: Callable[[Any, float], Any], noise: Callable[[], Any], steps: int) -> Any:
    """Ancestral sampling, with a midpoint step at each level. `denoise` is also given the level."""

    def slope(x: Any, sigma: float) -> Any:
        return (x - denoise(x, sigma)) / sigma

    ends = _SIGMA_MAX ** (1 / _RHO), _SIGMA_MIN ** (1 / _RHO)
    levels = (np.linspace(*ends, steps) ** _RHO).tolist()
    x = levels[0] * noise()
    for high, low in itertools.pairwise(levels):
        # Go below the next level, then come back up to it with fresh noise.
        below = low**2 / high
        middle = (high + below) / 2
        x = x + (below - high) * slope(x + (middle - high) * slope(x, high), middle)
        x = x + math.sqrt(low**2 - below**2) * noise()
    return x


def towards_sample(reference: Any, sampled: Any, config: OscillaConfig) -> Any:
    mix = np.full(config.style_size, _PROSODIC_MIX, np.float32)
    mix[: config.style_dim] = _ACOUSTIC_MIX
    return reference + mix * (sampled - reference)
