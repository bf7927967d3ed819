"""AdaIN with its activation, with one program for each row."""

import triton
import triton.language as tl
from torch import Tensor

from intone_kernels.gpu.launch import launch, row_config
from intone_kernels.gpu.periodic import activate


@triton.jit
def _centred(
    x: tl.tensor, time: tl.tensor, length: tl.tensor, first: tl.tensor, mean: tl.tensor
) -> tl.tensor:
    values = tl.load(x + time, time < length, 0.0).to(tl.float32)
    return tl.where(time < length, (values - first) - mean, 0.0)


@triton.jit
def forward_kernel(
    x: tl.tensor,
    scales: tl.tensor,
    shifts: tl.tensor,
    alphas: tl.tensor,
    lengths: tl.tensor,
    y: tl.tensor,
    moments: tl.tensor,
    eps: tl.tensor,
    channels: tl.tensor,
    size: tl.tensor,
    SNAKE: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    row, block = tl.program_id(0).to(tl.int64), tl.arange(0, BLOCK)
    x += row * size
    y += row * size
    length = tl.load(lengths + row // channels)
    first, count = tl.load(x).to(tl.float32), tl.maximum(length, 1).to(tl.float32)

    total = tl.zeros([BLOCK], tl.float32)
    for start in range(0, length, BLOCK):
        total += _centred(x, start + block, length, first, 0.0)
    mean = tl.sum(total) / count
    squares = tl.zeros([BLOCK], tl.float32)
    for start in range(0, length, BLOCK):
        centred = _centred(x, start + block, length, first, mean)
        squares += centred * centred
    inverse_sigma = tl.rsqrt(tl.sum(squares) / count + eps)
    tl.store(moments + 2 * row, mean)
    tl.store(moments + 2 * row + 1, inverse_sigma)

    gain, shift = inverse_sigma * tl.load(scales + row), tl.load(shifts + row)
    alpha = tl.load(alphas + row % channels)
    for start in range(0, size, BLOCK):
        time = start + block
        modulated = _centred(x, time, length, first, mean) * gain + shift
        result, _dy_dx, _dy_dalpha = activate(modulated, alpha, SNAKE)
        tl.store(y + time, tl.where(time < length, result, 0.0), time < size)


@triton.jit
def backward_kernel(
    grad: tl.tensor,
    x: tl.tensor,
    scales: tl.tensor,
    shifts: tl.tensor,
    alphas: tl.tensor,
    lengths: tl.tensor,
    moments: tl.tensor,
    grad_x: tl.tensor,
    sums: tl.tensor,
    channels: tl.tensor,
    size: tl.tensor,
    SNAKE: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    row, block = tl.program_id(0).to(tl.int64), tl.arange(0, BLOCK)
    grad += row * size
    x += row * size
    grad_x += row * size
    length = tl.load(lengths + row // channels)
    first, count = tl.load(x).to(tl.float32), tl.maximum(length, 1).to(tl.float32)
    mean, inverse_sigma = tl.load(moments + 2 * row), tl.load(moments + 2 * row + 1)
    scale, shift = tl.load(scales + row), tl.load(shifts + row)
    alpha = tl.load(alphas + row % channels)

    scale_terms = tl.zeros([BLOCK], tl.float32)
    shift_terms = tl.zeros([BLOCK], tl.float32)
    alpha_terms = tl.zeros([BLOCK], tl.float32)
    for start in range(0, length, BLOCK):
        time = start + block
        normalised = _centred(x, time, length, first, mean) * inverse_sigma
        grad_y = tl.load(grad + time, time < length, 0.0).to(tl.float32)
        _result, dy_dx, dy_dalpha = activate(normalised * scale + shift, alpha, SNAKE)
        scale_terms += grad_y * dy_dx * normalised
        shift_terms += grad_y * dy_dx
        alpha_terms += grad_y * dy_dalpha
    grad_scale, grad_shift = tl.sum(scale_terms), tl.sum(shift_terms)
    tl.store(sums + 3 * row, grad_scale)
    tl.store(sums + 3 * row + 1, grad_shift)
    tl.store(sums + 3 * row + 2, tl.sum(alpha_terms))

    # The activation is computed again: that is cheaper than memory, and loses no precision.
    for start in range(0, size, BLOCK):
        time = start + block
        normalised = _centred(x, time, length, first, mean) * inverse_sigma
        grad_y = tl.load(grad + time, time < length, 0.0).to(tl.float32)
        _result, dy_dx, dy_dalpha = activate(normalised * scale + shift, alpha, SNAKE)
        projected = grad_y * dy_dx - (grad_shift + normalised * grad_scale) / count
        result = tl.where(time < length, projected * scale * inverse_sigma, 0.0)
        tl.store(grad_x + time, result, time < size)


def forward(
    x: Tensor, scale: Tensor, shift: Tensor, alpha: Tensor, lengths: Tensor, snake: bool, eps: float
) -> tuple[Tensor, Tensor]:
    y, moments = x.new_empty(x.shape), scale.new_empty(*scale.shape, 2)
    arguments = x.contiguous(), scale, shift, alpha, lengths, y, moments, eps, *x.shape[1:]
    launch(forward_kernel, scale.numel(), *arguments, SNAKE=snake, **row_config(x))
    return y, moments


def backward(
    grad: Tensor,
    x: Tensor,
    scale: Tensor,
    shift: Tensor,
    alpha: Tensor,
    lengths: Tensor,
    moments: Tensor,
    snake: bool,
) -> tuple[Tensor, Tensor]:
    grad_x, sums = x.new_empty(x.shape), scale.new_empty(*scale.shape, 3)
    inputs = grad.contiguous(), x.contiguous(), scale, shift, alpha, lengths, moments
    arguments = *inputs, grad_x, sums, *x.shape[1:]
    launch(backward_kernel, scale.numel(), *arguments, SNAKE=snake, **row_config(x))
    return grad_x, sums
