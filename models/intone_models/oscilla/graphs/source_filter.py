"""The source-filter generator. Its signals are [samples or bins, T], with a column for each frame.

ONNX Runtime's DFT is slow at this size, so each transform is two matrix products, as in Cooley and
Tukey's method. The bins stay in the order in which those leave them.
"""

import math

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.bundles.arrays import Parameters
from intone_models.layers.settings import ActivationChoice
from intone_models.onnx_graphs.graph import Value
from intone_models.oscilla import signal_processing as dsp
from intone_models.oscilla.config import SourceFilterConfig
from intone_models.oscilla.graphs.blocks import Styled
from intone_models.source_filter import envelopes as spectra

# Sample `_INNER · a + b` goes into bin `k + _OUTER · m`. A real signal needs only half of the k.
_OUTER, _INNER = 60, dsp.FFT // 60
_GROUPS = _OUTER // 2 + 1
_BINS = np.arange(_GROUPS)[:, None] + _OUTER * np.arange(_INNER)


def generate(
    x: Value,
    pitch: Value,
    energy: Value,
    noise: Value,
    emphasis: Value,
    frames: Styled,
    weights: Parameters,
    config: SourceFilterConfig,
    choice: ActivationChoice,
) -> Value:
    width, bands = config.channels, config.bands
    for index in range(config.blocks):
        x = frames.stack(x, weights / "blocks" / index, width, 3, config.dilations, choice)
    weight = weights.take("envelopes.weight", 2 * bands, width, 1)[..., 0]
    envelopes = x.graph.op(
        "Gemm", weight, x, weights.take("envelopes.bias", 2 * bands)[:, None], transB=1
    )
    log_gain = (envelopes + energy * (math.log(10) / 20)).op("Clip", None, spectra.MAX_LOG_GAIN)
    harmonic, aperiodic = log_gain.split(2)
    if config.aperiodic_decibels:
        aperiodic += emphasis * (config.aperiodic_decibels * math.log(10) / 20)
    if config.formant_emphasis:
        harmonic = _emphasise(harmonic, emphasis, config)

    to_gain = spectra.band_to_bin(bands)
    # A bin above Nyquist is the conjugate of one below it.
    mirrored = np.minimum(_BINS, dsp.FFT - _BINS).ravel()
    signs = np.where(_BINS > dsp.FFT // 2, -1, 1).reshape(-1, 1)
    to_phase = spectra.minimum_phase(to_gain).T[mirrored] * signs
    to_bins = to_gain.T[mirrored], x.graph.constant(to_phase)
    share, pulses = (x[mirrored, None] for x in spectra.aperiodic_source(config.pulses_below_hertz))
    irregular = _stft(noise.reshape(-1, HOP).transpose(), share.reshape(_GROUPS, _INNER, 1))
    if config.pulses_below_hertz:
        added = (part.reshape(_GROUPS, _INNER, 1) for part in (pulses.real, pulses.imag * signs))
        irregular = [part + pulse for part, pulse in zip(irregular, added, strict=True)]
    voiced = _filter(_stft(_harmonic_source(pitch)), harmonic, *to_bins)
    unvoiced = _filter(irregular, aperiodic, *to_bins)
    return _inverse_stft((voiced[0] + unvoiced[0]).join(voiced[1] + unvoiced[1], axis=1))


def _emphasise(log_gain: Value, emphasis: Value, config: SourceFilterConfig) -> Value:
    detail = spectra.formant_detail(config.bands).T
    deeper = (emphasis * (config.formant_emphasis * detail) + np.eye(config.bands)) @ log_gain
    widths = spectra.band_to_bin(config.bands).sum(1)[None]
    peak = log_gain.op("ReduceMax", [0])
    before, after = (widths @ ((g - peak) * 2.0).op("Exp") for g in (log_gain, deeper))
    return deeper + (before / after).op("Log") * 0.5


def _harmonic_source(pitch: Value) -> Value:
    """pitch [T] -> [hop, T]."""
    pitch = pitch.reshape(1, -1)
    following = pitch.pad(-1, 1, axis=1)
    pair, swapped = pitch.join(following), following.join(pitch)
    voiced = pair > 0.0
    cycles = voiced.where(pair, swapped).op("Clip", spectra.LOWEST_HZ, SAMPLE_RATE / 2) / float(
        SAMPLE_RATE
    )
    ramp = np.arange(HOP) / HOP
    blend = np.stack([1 - ramp, ramp], axis=1)
    # In single precision, the phase would lose its fraction within seconds.
    in_frame = blend.cumsum(0)
    totals = pitch.graph.constant(in_frame[-1:]).cast("float64") @ cycles.cast("float64")
    starts = totals.op("CumSum", 1, exclusive=1)
    phase = in_frame @ cycles + (starts - starts.op("Floor")).cast("float32")
    # The sum of the harmonics is even in this angle, and has a limit at 0.
    angle = ((phase - phase.op("Round")).op("Abs") * math.pi).op("Clip", 1e-7)
    count = (0.5 / (blend @ cycles)).op("Floor")
    total = ((count + count + 1.0) * angle).op("Sin") / angle.op("Sin") - 1.0
    return total * (0.5 / count).op("Sqrt") * (blend @ voiced.cast("float32"))


def _transforms() -> tuple[np.ndarray, np.ndarray]:
    """[2 · groups, outer], then [groups, 2 · inner, 2 · inner]. Real parts come first."""
    outer = np.exp(-2j * np.pi * np.arange(_GROUPS)[:, None] * np.arange(_OUTER) / _OUTER)
    inner = np.exp(-2j * np.pi * _BINS[..., None] * np.arange(_INNER) / dsp.FFT)
    first = np.stack([outer.real, outer.imag], axis=1).reshape(-1, _OUTER)
    return first, np.block([[inner.real, -inner.imag], [inner.imag, inner.real]])


def _stft(source: Value, factors: np.ndarray | float = 1.0) -> list[Value]:
    """Both parts [groups, inner, T] of the STFT of source [hop, T], times each bin's factor."""
    first, second = _transforms()
    windowed = source.pad(1, -1, axis=1).join(source) * dsp.hann(dsp.WINDOW)[:, None]
    rows = dsp.WINDOW // _INNER
    halfway = (first[:, :rows] @ windowed.reshape(rows, -1)).reshape(_GROUPS, 2 * _INNER, -1)
    return [(part * factors) @ halfway for part in np.split(second, 2, axis=1)]


def _filter(
    spectrum: list[Value], log_gain: Value, to_gain: np.ndarray, to_phase: Value
) -> list[Value]:
    """Both parts of the spectrum, shaped by log_gain [bands, T]."""
    real, imaginary = spectrum
    gain = _interpolate(log_gain, to_gain).op("Exp").reshape(_GROUPS, _INNER, -1)
    phase = (to_phase @ log_gain).reshape(_GROUPS, _INNER, -1)
    cos, sin = gain * phase.op("Cos"), gain * phase.op("Sin")
    return [real * cos - imaginary * sin, real * sin + imaginary * cos]


def _interpolate(bands: Value, matrix: np.ndarray) -> Value:
    """`matrix @ bands`, where each row of the matrix blends two neighbouring bands."""
    lower = (matrix > 0).argmax(1).clip(max=matrix.shape[1] - 2)
    share = np.take_along_axis(matrix, lower[:, None] + 1, 1)
    steps = bands.slice(1) - bands.slice(0, -1)
    return bands.op("Gather", lower) + steps.op("Gather", lower) * share


def _inverse_stft(spectrum: Value) -> Value:
    first, second = _transforms()
    # Each group but the first and the last also stands for its conjugate.
    shares = np.repeat([1, *[2] * (_GROUPS - 2), 1], 2) / dsp.FFT
    halfway = (second.swapaxes(1, 2) @ spectrum).reshape(2 * _GROUPS, -1)
    hops = ((first.T * shares) @ halfway).reshape(dsp.FFT, -1).split(dsp.FFT // HOP)
    # A frame starts one hop before its own.
    shifted = [hop.pad(index - 1, 1 - index, axis=1) for index, hop in enumerate(hops)]
    return sum(shifted[1:], shifted[0]).transpose().reshape(-1)
