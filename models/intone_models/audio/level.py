"""How loud audio is, and where: frame energy, trimming and loudness normalisation."""

import numpy as np

from intone_models.errors import InputError

SILENCE_DBFS, LUFS = -70.0, -23.0
_TRIM_BELOW_PEAK_DB = 40.0
_TRIM_MARGIN_SECONDS = 0.075
_MAX_PEAK = 0.99


def frame_energy(samples: np.ndarray, hop: int) -> np.ndarray:
    """RMS in dBFS [N // hop] of samples [N], over two hops centred on each multiple of `hop`."""
    frames = len(samples) // hop
    power = np.square(samples[: frames * hop], dtype=np.float64).reshape(frames, hop).mean(axis=1)
    centred = (power + np.concatenate([power[:1], power[:-1]])) / 2
    return (10 * np.log10(centred + 1e-10)).astype(np.float32)


def trim_silence(samples: np.ndarray, rate: int, hop: int) -> np.ndarray:
    """Remove any DC offset and cut the quiet ends, leaving a margin and a whole number of hops."""
    samples = samples - samples.mean()
    return samples[audible_part(samples, rate, hop)]


def audible_part(samples: np.ndarray, rate: int, hop: int) -> slice:
    """The range that `trim_silence` keeps. The samples must have no DC offset."""
    energy = frame_energy(samples, hop)
    if energy.size == 0 or energy.max() < SILENCE_DBFS:
        raise InputError(f"the audio is silent: it never reaches {SILENCE_DBFS:g} dBFS")
    loud = np.flatnonzero(energy > energy.max() - _TRIM_BELOW_PEAK_DB)
    margin = round(_TRIM_MARGIN_SECONDS * rate / hop)
    return slice(max(loud[0] - margin, 0) * hop, min(loud[-1] + margin, len(energy)) * hop)


def normalise_loudness(samples: np.ndarray, rate: int, lufs: float) -> np.ndarray:
    """Scale audible samples [N] to `lufs` (ITU-R BS.1770), or as near as is free of clipping."""
    full_scale = samples / np.abs(samples).max()
    gain = 10 ** ((lufs - loudness(full_scale, rate)) / 20)
    return (full_scale * min(gain, _MAX_PEAK)).astype(np.float32)


def loudness(samples: np.ndarray, rate: int) -> float:
    """The LUFS of audible samples [N]."""
    # It imports scipy.signal, which takes seconds, and most processes never measure loudness.
    import pyloudnorm

    # At full scale, the standard's absolute gate treats quiet and loud recordings alike.
    peak = np.abs(samples).max()
    # The meter needs a 400 ms block, which a single word may not fill.
    measured = np.resize(samples / peak, max(len(samples), rate // 2))
    return float(pyloudnorm.Meter(rate).integrated_loudness(measured) + 20 * np.log10(peak))
