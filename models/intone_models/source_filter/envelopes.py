"""Envelopes and sources in the frequency domain, as the matrices that both engines use."""

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE

# A window of two hops, then two hops of zeros for the filter to ring without wrapping round.
WINDOW_HOPS, FFT_HOPS = 2, 4
LOWEST_HZ, MAX_LOG_GAIN = 20.0, 3.0
# As fractions of the mel axis; the second is 300 Hz.
_FORMANT_SPREAD, _FORMANTS_FROM = 1 / 16, 0.123


def band_hertz(bands: int, rate: int) -> np.ndarray:
    """Where an envelope's points lie."""
    return 700 * np.expm1(np.linspace(0, np.log1p(rate / 2 / 700), bands))


def band_to_bin(bands: int, rate: int = SAMPLE_RATE, hop: int = HOP) -> np.ndarray:
    """Linear interpolation [bands, bins] from points evenly spaced on the mel scale."""
    mel = np.log1p(np.linspace(0, rate / 2, FFT_HOPS * hop // 2 + 1) / 700)
    return (1 - np.abs(mel / mel[-1] * (bands - 1) - np.arange(bands)[:, None])).clip(min=0)


def formant_detail(bands: int) -> np.ndarray:
    """[bands, bands]: an envelope less its smoothed self, above the fundamental's range."""
    position = np.linspace(0, 1, bands)
    smooth = np.exp(-0.5 * np.square((position[:, None] - position) / _FORMANT_SPREAD))
    return (np.eye(bands) - smooth / smooth.sum(0)) * (position > _FORMANTS_FROM)


def aperiodic_source(
    hertz: float, rate: int = SAMPLE_RATE, hop: int = HOP
) -> tuple[np.ndarray, np.ndarray]:
    """The factor [bins] on the noise's spectrum, and the spectrum [bins] that is added to it.

    Below `hertz`, one pulse at each frame's centre takes the place of the noise, at equal power.
    Noise down there sounds hoarse, where a speaker has creak, or the thump of a closure.
    """
    fft = FFT_HOPS * hop
    bins = np.arange(fft // 2 + 1)
    share = hertz**4 / np.maximum(hertz**4 + (bins * rate / fft) ** 4.0, 1e-30)
    return np.sqrt(1 - share), np.sqrt(share * hop) * np.exp(-2j * np.pi * bins / FFT_HOPS)


def minimum_phase(log_gain: np.ndarray) -> np.ndarray:
    """The phase [..., bins] of the causal filter with log_gain [..., bins]. It is linear in it."""
    cepstrum = np.fft.irfft(log_gain)
    half = cepstrum.shape[-1] // 2
    return 2 * np.fft.rfft(cepstrum[..., :half], 2 * half).imag
