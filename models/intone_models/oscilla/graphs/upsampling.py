"""The upsampling generators, iSTFTNet and HiFi-GAN."""

import math

import numpy as np

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.bundles.arrays import Parameters
from intone_models.layers.settings import ActivationChoice
from intone_models.onnx_graphs.graph import Value
from intone_models.onnx_graphs.layers import activation
from intone_models.onnx_graphs.timeline import Timeline, channels_first
from intone_models.oscilla import signal_processing as dsp
from intone_models.oscilla.config import UpsamplingConfig
from intone_models.oscilla.graphs.blocks import Styled


def generate(
    x: Value,
    pitch: Value,
    noise: Value,
    styled: Styled,
    weights: Parameters,
    config: UpsamplingConfig,
    choice: ActivationChoice,
) -> Value:
    is_spectral, hop = config.kind == "istftnet", HOP // math.prod(config.rates)
    source, width = _sine_source(pitch, noise, weights / "sines"), config.channels
    source = _stft(source, config.fft, hop) if is_spectral else source

    def activate(x: Value, own: Parameters, slope: float) -> Value:
        if is_spectral:
            return x.op("LeakyRelu", alpha=slope)
        return activation(x, own / "activation", width, choice)

    for index in range(len(config.rates)):
        stage = weights / "stages" / index
        x, styled = _stage(activate(x, stage, 0.1), source, styled, stage, index, config, choice)
        width //= 2
    outputs = config.fft + 2 if is_spectral else 1
    x = styled.time.conv(activate(x, weights, 0.01), weights / "output", width, outputs, 7)
    return (_inverse_stft(x, config.fft, hop) if is_spectral else x.op("Tanh")).reshape(-1)


def _stage(
    x: Value,
    source: Value,
    styled: Styled,
    weights: Parameters,
    index: int,
    config: UpsamplingConfig,
    choice: ActivationChoice,
) -> tuple[Value, Styled]:
    width, rate, kernel = config.channels >> index + 1, config.rates[index], config.kernels[index]
    is_last, is_spectral = index == len(config.rates) - 1, config.kind == "istftnet"
    weight = weights.take("upsample.weight", config.channels >> index, width, kernel)
    overlap, bias = kernel - rate, weights.take("upsample.bias", width)
    pads = [(overlap + 1) // 2, overlap // 2]
    x = channels_first(x, "ConvTranspose", weight, bias, strides=[rate], pads=pads)
    if is_last and is_spectral:
        x = x.slice(1, 2).join(x)
    styled = styled._replace(time=Timeline(x.size(), styled.time.method))

    channels = config.fft + 2 if is_spectral else 1
    if is_last:
        source = styled.time.conv(source, weights / "source", channels, width, 1)
    else:
        stride = math.prod(config.rates[index + 1 :])
        weight = weights.take("source.weight", width, channels, 2 * stride)
        bias, pads = weights.take("source.bias", width), [(stride + 1) // 2] * 2
        source = channels_first(source, "Conv", weight, bias, strides=[stride], pads=pads)
    size = 11 if is_last else 7
    x += styled.stack(source, weights / "source_block", width, size, dsp.SOURCE_DILATIONS, choice)
    first, *others = (
        styled.stack(x, weights / "blocks" / number, width, size, config.dilations, choice)
        for number, size in enumerate(config.block_kernels)
    )
    return sum(others, first) / float(len(config.block_kernels)), styled


def _sine_source(pitch: Value, noise: Value, weights: Parameters) -> Value:
    """pitch [T] and noise [T·hop, sines] -> [T·hop, 1]."""
    graph, pitch = pitch.graph, pitch.reshape(-1, 1, 1)
    multiples = np.arange(1.0, dsp.SINES + 1)[:, None]
    rate, hop = (graph.constant(number).cast("float64") for number in (SAMPLE_RATE, HOP))
    cycles = pitch.cast("float64") * graph.constant(multiples).cast("float64") / rate
    cycles -= cycles.op("Floor")
    centres = cycles.op("CumSum", 0) * hop
    # The phase is a straight line between the frames' centres, and is flat outside them.
    slopes = cycles.cast("float32").slice(1)
    centres = (centres - centres.op("Floor")).cast("float32")
    lines = centres.join(slopes.pad(1, 0), slopes.pad(0, 1), axis=2)
    offsets = np.arange(HOP) + 0.5 - HOP / 2
    phase = lines @ np.stack([np.ones(HOP), offsets.clip(max=0), offsets.clip(min=0)])
    sines = ((phase - phase.op("Floor")) * (2 * math.pi)).op("Sin")

    weight, voiced = weights.take("weight", 1, dsp.SINES), pitch > dsp.VOICED_FROM_HZ
    tone = (weight @ sines) * voiced.where(dsp.SINE_AMPLITUDE, 0.0)
    hiss = (noise @ weight.T).reshape(-1, 1, HOP)
    hiss *= voiced.where(dsp.VOICED_NOISE, dsp.SINE_AMPLITUDE / 3)
    return (tone + hiss + weights.take("bias", 1)).op("Tanh").reshape(-1, 1)


def _basis(fft: int) -> np.ndarray:
    """[fft + 2, 1, fft]: the windowed cosines of the DFT, then its sines."""
    spectra = np.fft.rfft(np.diag(dsp.hann(fft)), axis=0)
    return np.concatenate([spectra.real, spectra.imag])[:, None]


def _stft(samples: Value, fft: int, hop: int) -> Value:
    """[T, 1] -> the magnitudes and then the phases, [T / hop + 1, fft + 2]."""
    padded = samples.pad(fft // 2, fft // 2, mode="reflect")
    real, imaginary = channels_first(padded, "Conv", _basis(fft), strides=[hop]).split(2, axis=1)
    magnitude = (real * real + imaginary * imaginary).op("Sqrt")
    # ONNX has no arctangent of two arguments.
    half_turn = (real < 0.0).where((imaginary < 0.0).where(-math.pi, math.pi), 0.0)
    phase = (imaginary / real.op("Equal", 0.0).where(1e-30, real)).op("Atan") + half_turn
    return magnitude.join(phase, axis=1)


def _inverse_stft(x: Value, fft: int, hop: int) -> Value:
    log_magnitude, phase = x.split(2, axis=1)
    magnitude, phase = (
        log_magnitude.op("Clip", None, dsp.MAX_LOG_MAGNITUDE).op("Exp"),
        phase.op("Sin"),
    )
    spectrum = (magnitude * phase.op("Cos")).join(magnitude * phase.op("Sin"), axis=1)
    shares = np.tile([1, *[2] * (fft // 2 - 1), 1], 2)[:, None, None] / fft
    ones, squares = x.slice(0, 1, axis=1) * 0.0 + 1.0, np.square(dsp.hann(fft))[None, None]
    samples, overlap = (
        channels_first(frames, "ConvTranspose", basis, strides=[hop], pads=[fft // 2] * 2)
        for frames, basis in ((spectrum, _basis(fft) * shares), (ones, squares))
    )
    return samples / overlap
