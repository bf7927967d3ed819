"""Oscilla, with one program for each block of each row."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from intone_kernels.gpu.launch import launch, row_config
from intone_kernels.gpu.periodic import activate


@triton.jit
def _locate_block(
    channels: tl.tensor, size: tl.tensor, BLOCK: tl.constexpr
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """This program's channel, its 64-bit offsets, and which of them lie in the row."""
    program, blocks = tl.program_id(0).to(tl.int64), tl.cdiv(size, BLOCK)
    row, time = program // blocks, program % blocks * BLOCK + tl.arange(0, BLOCK)
    return row % channels, row * size + time, time < size


@triton.jit
def forward_kernel(
    x: tl.tensor,
    alpha: tl.tensor,
    y: tl.tensor,
    channels: tl.tensor,
    size: tl.tensor,
    BLOCK: tl.constexpr,
) -> None:
    channel, offsets, inside = _locate_block(channels, size, BLOCK)
    values = tl.load(x + offsets, inside, 0.0).to(tl.float32)
    result, _, _ = activate(values, tl.load(alpha + channel), False)
    tl.store(y + offsets, result, inside)


@triton.jit
def backward_kernel(
    grad: tl.tensor,
    x: tl.tensor,
    alpha: tl.tensor,
    grad_x: tl.tensor,
    partial_sums: tl.tensor,
    channels: tl.tensor,
    size: tl.tensor,
    BLOCK: tl.constexpr,
) -> None:
    channel, offsets, inside = _locate_block(channels, size, BLOCK)
    values = tl.load(x + offsets, inside, 0.0).to(tl.float32)
    grad_y = tl.load(grad + offsets, inside, 0.0).to(tl.float32)
    _, dy_dx, dy_dalpha = activate(values, tl.load(alpha + channel), False)
    tl.store(grad_x + offsets, grad_y * dy_dx, inside)
    # A sum for each program, where atomics would make α's gradient vary from run to run.
    tl.store(partial_sums + tl.program_id(0), tl.sum(grad_y * dy_dalpha))


def _blocks(x: Tensor) -> tuple[int, int, int]:
    return x.shape[0], x.shape[1], triton.cdiv(x.shape[2], row_config(x)["BLOCK"])


def forward(x: Tensor, alpha: Tensor) -> Tensor:
    y, programs = x.new_empty(x.shape), torch.Size(_blocks(x)).numel()
    launch(forward_kernel, programs, x.contiguous(), alpha, y, *x.shape[1:], **row_config(x))
    return y


def backward(grad: Tensor, x: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor]:
    grad_x, sums = x.new_empty(x.shape), alpha.new_empty(_blocks(x))
    tensors = grad.contiguous(), x.contiguous(), alpha, grad_x, sums
    launch(backward_kernel, sums.numel(), *tensors, *x.shape[1:], **row_config(x))
    return grad_x, sums.sum((0, 2))
