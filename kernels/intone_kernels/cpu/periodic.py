"""Oscilla and Snake for one value, in arithmetic that the compiler can vectorise."""

import numpy as np

from intone_kernels import approximations as fit
from intone_kernels.cpu.jit import Float, ordered_jit

Coefficients = tuple[Float, ...]
_PI, _SINE, _COSINE, _NUMERATOR, _DENOMINATOR = (
    tuple(map(Float, values))
    for values in (fit.PI_PARTS, fit.SINE, fit.COSINE, fit.TANH_NUMERATOR, fit.TANH_DENOMINATOR)
)
_ONE, _TWO = Float(1), Float(2)


@ordered_jit
def _series(square: Float, c: Coefficients) -> Float:
    return _ONE + square * (c[0] + square * (c[1] + square * (c[2] + square * c[3])))


@ordered_jit
def _clamp(x: Float, limit: Float) -> Float:
    # Both comparisons are false for NaN, which therefore propagates.
    x = limit if x > limit else x
    return -limit if x < -limit else x


@ordered_jit
def _sine_cosine(x: Float) -> tuple[Float, Float]:
    """sin x and cos x, up to a common sign, which cancels in any product of two of them."""
    half_turns = np.rint(x * Float(fit.INVERSE_PI))
    r = _clamp(
        x - half_turns * _PI[0] - half_turns * _PI[1] - half_turns * _PI[2],
        Float(fit.REDUCED_LIMIT),
    )
    return r * _series(r * r, _SINE), _series(r * r, _COSINE)


@ordered_jit
def _tanh(u: Float) -> Float:
    u = _clamp(u, Float(fit.TANH_LIMIT))
    return u * _series(u * u, _NUMERATOR) / _series(u * u, _DENOMINATOR)


@ordered_jit
def oscilla(x: Float, alpha: Float) -> tuple[Float, Float, Float]:
    """The value, and its derivatives by x and α. The compiler drops those that are not used."""
    sine, cosine = _sine_cosine(x)
    tanh = _tanh(alpha * (sine * sine))
    gate = _ONE - tanh * tanh
    return x + tanh, _ONE + _TWO * alpha * sine * cosine * gate, sine * sine * gate


@ordered_jit
def snake(x: Float, alpha: Float) -> tuple[Float, Float, Float]:
    alpha = Float(fit.SMALLEST_ALPHA) if abs(alpha) < Float(fit.SMALLEST_ALPHA) else alpha
    sine, cosine = _sine_cosine(alpha * x)
    ratio = sine * (_ONE / alpha)
    return x + ratio * sine, _ONE + _TWO * sine * cosine, ratio * (_TWO * x * cosine - ratio)


@ordered_jit
def activate(x: Float, alpha: Float, is_snake: bool) -> tuple[Float, Float, Float]:
    return snake(x, alpha) if is_snake else oscilla(x, alpha)
