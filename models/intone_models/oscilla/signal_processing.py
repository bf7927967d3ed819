"""The generators' fixed signal processing, as the constants that both engines use."""

import numpy as np

from intone_models.audio import HOP
from intone_models.source_filter.envelopes import FFT_HOPS, WINDOW_HOPS

# The source-filter generator.
WINDOW, FFT = WINDOW_HOPS * HOP, FFT_HOPS * HOP
# The upsampling generators.
SINES, VOICED_FROM_HZ = 9, 10.0
SINE_AMPLITUDE, VOICED_NOISE = 0.1, 0.003
SOURCE_DILATIONS, MAX_LOG_MAGNITUDE = (1, 3, 5), 10.0


def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1]
