"""Layers that treat each step alike, on one sequence [T, C]. They read torch's modules' weights."""

import math

import numpy as np

from intone_models.bundles.arrays import Parameters
from intone_models.layers.settings import NORM_EPSILON, ActivationChoice, ActivationName
from intone_models.onnx_graphs.graph import Value

# Snake divides by α. At this size, it gives the limit for α → 0.
_SMALLEST_ALPHA = 1e-12


def linear(x: Value, weights: Parameters, inputs: int, outputs: int, bias: bool = True) -> Value:
    weight = weights.take("weight", outputs, inputs)
    return x.op("Gemm", weight, weights.take("bias", outputs) if bias else None, transB=1)


def embedding(indices: Value, weights: Parameters, count: int, channels: int) -> Value:
    return indices.graph.op("Gather", weights.take("weight", count, channels), indices)


def layer_norm(
    x: Value, weights: Parameters, channels: int, epsilon: float = NORM_EPSILON
) -> Value:
    affine = weights.take("weight", channels), weights.take("bias", channels)
    return x.op("LayerNormalization", *affine, epsilon=epsilon)


def scale_and_shift(
    style: Value, weights: Parameters, size: int, channels: int, gain: np.ndarray | None = None
) -> list[Value]:
    """An adaptive norm's scale and shift [channels] for style [1, size], each times `gain`."""
    weight = weights.take("affine.weight", 2 * channels, size)
    bias = weights.take("affine.bias", 2 * channels) + np.repeat([1, 0], channels)
    if gain is not None:
        weight, bias = weight * np.tile(gain, 2)[:, None], bias * np.tile(gain, 2)
    return style.op("Gemm", weight, bias, transB=1).reshape(-1).split(2)


def adaptive_layer_norm(
    x: Value, style: Value, weights: Parameters, size: int, channels: int
) -> Value:
    affine = scale_and_shift(style, weights, size, channels)
    return x.op("LayerNormalization", *affine, epsilon=NORM_EPSILON)


def beside(x: Value, row: Value) -> Value:
    """`row` [1, S] at each of the steps of x [T, C], as [T, S]."""
    return row.op("Expand", x.size().join(x.graph.constant([1])))


def bilstm(x: Value, weights: Parameters, inputs: int, outputs: int) -> Value:
    hidden = outputs // 2

    def both_ways(name: str, *shape: int) -> np.ndarray:
        sides = ("forwards", "backwards")
        stored = np.stack([weights.take(f"{side}.{name}_l0", 4 * hidden, *shape) for side in sides])
        # PyTorch's gates are input, forget, cell and output. ONNX has the output gate second.
        return stored.reshape(2, 4, -1)[:, [0, 3, 1, 2]].reshape(stored.shape)

    matrices = both_ways("weight_ih", inputs), both_ways("weight_hh", hidden)
    bias = np.concatenate([both_ways("bias_ih"), both_ways("bias_hh")], axis=1)
    states = x.reshape(0, 1, -1).op(
        "LSTM", *matrices, bias, hidden_size=hidden, direction="bidirectional"
    )
    return states.reshape(0, -1)


def attention(
    query: Value,
    key: Value,
    value: Value,
    heads: int,
    head_channels: int,
    mask: Value | None = None,
) -> Value:
    """Each is [T, heads · head_channels], as is the result. mask [T, T] is added to the scores."""
    query, key, value = (x.reshape(0, heads, -1) for x in (query * head_channels**-0.5, key, value))
    scores = query.transpose(1, 0, 2) @ key.transpose(1, 2, 0)
    weights = (scores if mask is None else scores + mask).op("Softmax")
    return (weights @ value.transpose(1, 0, 2)).transpose(1, 0, 2).reshape(0, -1)


def gelu(x: Value) -> Value:
    return x * ((x * 0.5**0.5).op("Erf") + 1.0) * 0.5


def tanh_gelu(x: Value) -> Value:
    slope = math.sqrt(2 / math.pi)
    return x * ((x * (x * x * (0.044715 * slope) + slope)).op("Tanh") + 1.0) * 0.5


def snake_alpha(weights: Parameters, channels: int) -> np.ndarray:
    alpha = weights.take("alpha", channels)
    return np.where(np.abs(alpha) < _SMALLEST_ALPHA, np.float32(_SMALLEST_ALPHA), alpha)


def sine_squared(x: Value) -> Value:
    sine = x.op("Sin")
    return sine * sine


def activation(x: Value, weights: Parameters, channels: int, choice: ActivationChoice) -> Value:
    result = _activate(x, weights, channels, choice.name)
    if choice.previous is None:
        return result
    previous = _activate(x, weights / "previous", channels, choice.previous)
    return previous + (result - previous) * weights.take("share")


def _activate(x: Value, weights: Parameters, channels: int, name: ActivationName) -> Value:
    match name:
        case "oscilla":
            return x + (sine_squared(x) * weights.take("alpha", channels)).op("Tanh")
        case "oscilla_fixed":
            return x + sine_squared(x).op("Tanh")
        case "snake":
            alpha = snake_alpha(weights, channels)
            return x + sine_squared(x * alpha) / alpha
        case "relu" | "tanh":
            return x.op(name.title())
        case "x_plus_sin":
            return x + x.op("Sin")
        case "tanh_sin":
            return x.op("Sin").op("Tanh")
