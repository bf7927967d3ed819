"""The generators' fixed signal processing, as the constants and matrices that both engines use."""

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE

# The source-filter generator has a window of two hops, then two hops of zeros for the filter to
# ring without wrapping round.
WINDOW, FFT = 2 * HOP, 4 * HOP
LOWEST_HZ, MAX_LOG_GAIN = 20.0, 3.0
# As fractions of the mel axis; the second is 300 Hz.
_FORMANT_SPREAD, _FORMANTS_FROM = 1 / 16, 0.123
# The upsampling generators.
SINES, VOICED_FROM_HZ = 9, 10.0
SINE_AMPLITUDE, VOICED_NOISE = 0.1, 0.003
SOURCE_DILATIONS, MAX_LOG_MAGNITUDE = (1, 3, 5), 10.0


def band_to_bin(bands: int) -> np.ndarray:
    """Linear interpolation [bands, bins] from points evenly spaced on the mel scale."""
    mel = np.log1p(np.linspace(0, SAMPLE_RATE / 2, FFT // 2 + 1) / 700)
    return (1 - np.abs(mel / mel[-1] * (bands - 1) - np.arange(bands)[:, None])).clip(min=0)


def formant_detail(bands: int) -> np.ndarray:
    """[bands, bands]: an envelope less its smoothed self, above the fundamental's range."""
    position = np.linspace(0, 1, bands)
    smooth = np.exp(-0.5 * np.square((position[:, None] - position) / _FORMANT_SPREAD))
    return (np.eye(bands) - smooth / smooth.sum(0)) * (position > _FORMANTS_FROM)


def aperiodic_source(hertz: float) -> tuple[np.ndarray, np.ndarray]:
    """The factor [bins] on the noise's spectrum, and the spectrum [bins] that is added to it.

    Below `hertz`, one pulse at each frame's centre takes the place of the noise, at equal power.
    Noise down there sounds hoarse, where a speaker has creak, or the thump of a closure.
    """
    bins = np.arange(FFT // 2 + 1)
    share = hertz**4 / np.maximum(hertz**4 + (bins * SAMPLE_RATE / FFT) ** 4.0, 1e-30)
    return np.sqrt(1 - share), np.sqrt(share * HOP) * np.exp(-2j * np.pi * bins * HOP / FFT)


def minimum_phase(log_gain: np.ndarray) -> np.ndarray:
    """The phase [..., bins] of the causal filter with log_gain [..., bins]. It is linear in it."""
    cepstrum = np.fft.irfft(log_gain)
    half = cepstrum.shape[-1] // 2
    return 2 * np.fft.rfft(cepstrum[..., :half], 2 * half).imag


def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1]
