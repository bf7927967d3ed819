"""The predictors: each token's duration, then pitch and energy for each frame."""

import math

from intone_models.bundles.arrays import Parameters
from intone_models.onnx_graphs import layers
from intone_models.onnx_graphs.graph import Value
from intone_models.onnx_graphs.timeline import Timeline
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.feature_scales import CENTRE_DB, CENTRE_HZ, DECIBELS, OCTAVES
from intone_models.oscilla.graphs.blocks import Styled


def predict_prosody(
    context: Value,
    style: Value,
    weights: Parameters,
    config: OscillaConfig,
    stretch: Value | None = None,
) -> tuple[Value, Value, Value]:
    """context [N, C] and style [1, size] -> durations [N], pitch [T] and energy [T].

    The durations are multiplied by any `stretch` [1] before they are rounded.
    """
    size, width = config.style_dim, config.predictor.channels
    style = style.slice(-size, axis=1)
    features, exact = _durations(context, style, weights, config)
    exact = exact if stretch is None else exact * stretch
    if config.features == "styletts2":
        durations = exact.op("Round").op("Max", 1.0).cast("int64")
    else:
        durations = _round_boundaries(exact)
    weights /= "contour_predictor"
    aligned = features.op("Gather", token_of_each_slot(durations))
    x = layers.bilstm(aligned, weights / "lstm", width + size, width)
    slots = Styled(Timeline(x.size()), style, size)
    is_gated = config.features == "gated"
    pitch, *voicing = _contours(x, slots, weights / "pitch", width, 1 + is_gated)
    [energy] = _contours(x, slots, weights / "energy", width, 1)
    if config.features != "styletts2":
        pitch = (pitch * (OCTAVES * math.log(2))).op("Exp") * CENTRE_HZ
        energy = energy * DECIBELS + CENTRE_DB
    return durations, (voicing[0] > 0.0).where(pitch, 0.0) if is_gated else pitch, energy


def token_of_each_slot(durations: Value) -> Value:
    slots = durations.sum(0).range().reshape(-1, 1)
    return slots.op("GreaterOrEqual", durations.op("CumSum", 0)).cast("int64").sum(1).reshape(-1)


def _round_boundaries(durations: Value) -> Value:
    """Whole durations [N]. Rounding the boundaries keeps the errors from adding up."""
    half = durations.graph.constant(0.5).cast("float64")
    ends = (durations.cast("float64").op("CumSum", 0) + half).cast("int64")
    # The silence at the start keeps a slot, however fast the speech is.
    ends = ends.op("Max", 1)
    return ends - ends.pad(1, -1)


def _durations(
    context: Value, style: Value, weights: Parameters, config: OscillaConfig
) -> tuple[Value, Value]:
    size, width, inputs = config.style_dim, config.predictor.channels, config.text_encoder.channels
    x, styles = context, layers.beside(context, style)
    if config.bert:
        x = layers.linear(x, weights / "bert_projection", config.bert.channels, inputs)
    weights /= "duration_predictor"
    for index in range(config.predictor.layers):
        x = layers.bilstm(x.join(styles, axis=1), weights / "lstms" / index, inputs + size, width)
        x, inputs = (
            layers.adaptive_layer_norm(x, style, weights / "norms" / index, size, width),
            width,
        )
    features = x.join(styles, axis=1)
    states = layers.bilstm(features, weights / "lstm", width + size, width)
    logits = layers.linear(states, weights / "projection", width, config.predictor.max_duration)
    return features, logits.op("Sigmoid").sum(1).reshape(-1).op("Max", 1.0)


def _contours(x: Value, slots: Styled, weights: Parameters, width: int, count: int) -> list[Value]:
    half, blocks = width // 2, weights / "blocks"
    x, _ = slots.block(x, blocks / 0, width, width)
    x, frames = slots.block(x, blocks / 1, width, half, upsample=True)
    x, _ = frames.block(x, blocks / 2, half, half)
    x = frames.time.conv(x, weights / "projection", half, count, 1)
    return [x.op("Gather", index, axis=1) for index in range(count)]
