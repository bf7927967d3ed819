"""The decoder, and through a generator the waveform."""

import math

from intone_models.bundles.arrays import Parameters
from intone_models.onnx_graphs.graph import Value
from intone_models.onnx_graphs.timeline import Method, Timeline, channels_first
from intone_models.oscilla.config import OscillaConfig, SourceFilterConfig
from intone_models.oscilla.feature_scales import CENTRE_DB, CENTRE_HZ, DECIBELS, FLOOR_DB, OCTAVES
from intone_models.oscilla.graphs import source_filter, upsampling
from intone_models.oscilla.graphs.blocks import Styled
from intone_models.oscilla.signal_processing import SINES


def noise_sources(config: OscillaConfig) -> int:
    """The random numbers that the generator takes for each sample."""
    return 1 if isinstance(config.generator, SourceFilterConfig) else SINES


def decode(
    aligned: Value,
    pitch: Value,
    energy: Value,
    style: Value,
    noise: Value,
    emphasis: Value,
    weights: Parameters,
    config: OscillaConfig,
    methods: tuple[Method, Method],
    wanted: Value | None = None,
) -> Value:
    """aligned [T/2, C], pitch and energy [T], style [1, size], noise [T·hop, sources] -> [T·hop].

    `emphasis` [1] is a factor on any formant emphasis and aperiodic gain. `methods` are for the
    convolutions up to the frame rate, and for those above it. Given the indices of some `wanted`
    frames, the generator makes only those, and the noise is theirs.
    """
    contours, generator = _contours(pitch, energy, config), config.generator
    style = style.slice(0, config.style_dim, axis=1)
    slots = Styled(Timeline(aligned.size(), methods[0]), style, config.style_dim)
    x, frames = _decode_frames(aligned, contours, slots, weights / "decoder", config)
    if wanted is not None:
        x, pitch, energy, *contours = (
            each.op("Gather", wanted) for each in (x, pitch, energy, *contours)
        )
        frames = frames._replace(time=Timeline(wanted.size(), methods[0]))
    weights, choice = weights / "generator", config.activations
    if isinstance(generator, SourceFilterConfig):
        joined = contours[0].join(*contours[1:], axis=1)
        x += frames.time.conv(joined, weights / "contours", len(contours), generator.channels, 3)
        return source_filter.generate(
            x, pitch, energy, noise, emphasis, frames, weights, generator, choice
        )
    frames = frames._replace(time=Timeline(frames.time.length, methods[1]))
    return upsampling.generate(x, pitch, noise, frames, weights, generator, choice)


def _contours(pitch: Value, energy: Value, config: OscillaConfig) -> list[Value]:
    """Each of the channels [T, 1] in which the networks see the pitch and the energy."""
    pitch, energy = pitch.reshape(-1, 1), energy.reshape(-1, 1)
    if config.features == "styletts2":
        return [pitch, energy]
    voiced = pitch > 0.0
    octaves = voiced.where(pitch / CENTRE_HZ, 1.0).op("Log") / (OCTAVES * math.log(2))
    level = (energy.op("Max", FLOOR_DB) - CENTRE_DB) / DECIBELS
    return (
        [octaves, voiced.cast("float32"), level] if config.features == "gated" else [octaves, level]
    )


def _decode_frames(
    text: Value, contours: list[Value], slots: Styled, weights: Parameters, config: OscillaConfig
) -> tuple[Value, Styled]:
    inputs, decoder = config.text_encoder.channels, config.decoder
    count, groups = (2, 2) if config.features == "styletts2" else (8, 1)
    weight = weights.take("contours.weight", count, len(contours) // groups, 3)
    halved = channels_first(
        contours[0].join(*contours[1:], axis=1),
        "Conv",
        weight,
        weights.take("contours.bias", count),
        strides=[2],
        pads=[1, 1],
        group=groups,
    )
    skip = slots.time.conv(text, weights / "text_skip", inputs, decoder.text_skip_channels, 1)
    x, _ = slots.block(
        text.join(halved, axis=1), weights / "encode", inputs + count, decoder.channels
    )
    joined = decoder.channels + decoder.text_skip_channels + count
    for index in range(decoder.blocks):
        is_last = index == decoder.blocks - 1
        outputs = config.generator.channels if is_last else decoder.channels
        x = x.join(skip, halved, axis=1)
        x, frames = slots.block(x, weights / "decode" / index, joined, outputs, upsample=is_last)
    return x, frames
