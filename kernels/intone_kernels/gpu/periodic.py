"""Oscilla and Snake for a block of float32 values.

The hardware's fast sine is wrong for large arguments, and libdevice's needs local memory.
"""

import triton
import triton.language as tl

from intone_kernels import approximations as fit

_PI, _INVERSE_PI = tl.constexpr(fit.PI_PARTS), tl.constexpr(fit.INVERSE_PI)
_SINE, _COSINE = tl.constexpr(fit.SINE), tl.constexpr(fit.COSINE)
_NUMERATOR, _DENOMINATOR = tl.constexpr(fit.TANH_NUMERATOR), tl.constexpr(fit.TANH_DENOMINATOR)
_REDUCED_LIMIT, _TANH_LIMIT = tl.constexpr(fit.REDUCED_LIMIT), tl.constexpr(fit.TANH_LIMIT)
_SMALLEST_ALPHA = tl.constexpr(fit.SMALLEST_ALPHA)


@triton.jit
def _series(square: tl.tensor, c: tl.constexpr) -> tl.tensor:
    return 1.0 + square * (c[0] + square * (c[1] + square * (c[2] + square * c[3])))


@triton.jit
def _clamp(x: tl.tensor, limit: tl.constexpr) -> tl.tensor:
    return tl.where(x > limit, limit, tl.where(x < -limit, -limit, x))


@triton.jit
def _sine_cosine(x: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """sin x and cos x, up to a common sign, which cancels in any product of two of them."""
    half_turns = tl.floor(x * _INVERSE_PI + 0.5)
    r = _clamp(x - half_turns * _PI[0] - half_turns * _PI[1] - half_turns * _PI[2], _REDUCED_LIMIT)
    return r * _series(r * r, _SINE), _series(r * r, _COSINE)


@triton.jit
def activate(
    x: tl.tensor, alpha: tl.tensor, SNAKE: tl.constexpr
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """The value, and its derivatives by x and α. The compiler drops those that are not used."""
    if SNAKE:
        alpha = tl.where(tl.abs(alpha) < _SMALLEST_ALPHA, _SMALLEST_ALPHA, alpha)
        sine, cosine = _sine_cosine(alpha * x)
        ratio = sine * (1.0 / alpha)
        y = x + ratio * sine
        dy_dx = 1.0 + 2.0 * sine * cosine
        dy_dalpha = ratio * (2.0 * x * cosine - ratio)
    else:
        sine, cosine = _sine_cosine(x)
        u = _clamp(alpha * (sine * sine), _TANH_LIMIT)
        tanh = u * _series(u * u, _NUMERATOR) / _series(u * u, _DENOMINATOR)
        gate = 1.0 - tanh * tanh
        y = x + tanh
        dy_dx = 1.0 + 2.0 * alpha * sine * cosine * gate
        dy_dalpha = sine * sine * gate
    return y, dy_dx, dy_dalpha
