"""The two networks that give a sentence a style of its own."""

import math

from intone_models.bundles.arrays import Parameters
from intone_models.onnx_graphs.graph import Value
from intone_models.onnx_graphs.layers import (
    adaptive_layer_norm,
    attention,
    beside,
    gelu,
    layer_norm,
    linear,
)
from intone_models.oscilla import MAX_TOKENS
from intone_models.oscilla.config import DiffusionConfig, OscillaConfig


def predict_style(
    context: Value, reference: Value, weights: Parameters, config: OscillaConfig
) -> Value:
    """context [N, C] and reference [1, size] -> [1, size]."""
    assert config.text_style
    weights, width, size = weights / "text_style", config.context_channels, config.style_size
    scores = linear(context, weights / "attention", width, 1, bias=False).reshape(1, -1)
    joined = (scores.op("Softmax") @ context).join(reference, axis=1)
    hidden = gelu(linear(joined, weights / "hidden", width + size, config.text_style.channels))
    return reference + linear(hidden, weights / "output", config.text_style.channels, size)


def denoise_style(
    noisy: Value,
    sigma: Value,
    context: Value,
    reference: Value,
    weights: Parameters,
    config: OscillaConfig,
) -> Value:
    """The expected clean style [1, size], given noise of deviation sigma [1, 1]."""
    diffusion = config.diffusion
    assert diffusion
    weights, size = weights / "diffusion.denoiser", config.style_size
    width, sigma_data = size + config.context_channels, float(diffusion.sigma_data)
    # Only training drops the text.
    weights.take("no_text.weight", MAX_TOKENS, config.context_channels)

    level = sigma.op("Log") / 4.0
    angle = level * (2 * math.pi * weights.take("frequencies", size // 2))
    features = level.join(angle.op("Sin"), angle.op("Cos"), axis=1)
    condition = gelu(linear(features, weights / "level", size + 1, width))
    if diffusion.multispeaker:
        condition += gelu(linear(reference, weights / "speaker", size, width))
    for index in (0, 2):
        condition = gelu(linear(condition, weights / "mapping" / index, width, width))

    total = (sigma * sigma + sigma_data**2).op("Sqrt")
    x = beside(context, noisy / total).join(context, axis=1)
    for index in range(diffusion.layers):
        x = _block(x + condition, reference, weights / "blocks" / index, width, size, diffusion)
    change = linear(x.mean(0), weights / "output", width, size)
    return sigma_data**2 / (total * total) * noisy + sigma * sigma_data / total * change


def _block(
    x: Value, reference: Value, weights: Parameters, width: int, size: int, config: DiffusionConfig
) -> Value:
    def normalised(name: str) -> Value:
        if config.multispeaker:
            return adaptive_layer_norm(x, reference, weights / name, size, width)
        return layer_norm(x, weights / name, width)

    inner, wider = config.heads * config.head_channels, config.expansion * width
    query = linear(normalised("query_norm"), weights / "query", width, inner, bias=False)
    pair = linear(normalised("key_norm"), weights / "key_value", width, 2 * inner, bias=False)
    key, value = pair.split(2, axis=1)
    attended = attention(query, key, value, config.heads, config.head_channels)
    x += linear(attended, weights / "output", inner, width)
    hidden = gelu(linear(x, weights / "widen", width, wider))
    return x + linear(hidden, weights / "narrow", wider, width)
