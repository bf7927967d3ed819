"""The power spectrogram, with a gradient that is quick on a CPU.

Autograd would go back through a complex transform of twice the size, and through `unfold`.
"""

from typing import Any

import torch
from torch import Tensor, nn


def power_spectrum(samples: Tensor, window: Tensor, fft: int, hop: int, frames: int) -> Tensor:
    """samples [B, N] -> [B, frames, bins]. Frame t starts at sample t·hop."""
    return _PowerSpectrum.apply(samples, window, fft, hop, frames)


def overlap_add(frames: Tensor, hop: int) -> Tensor:
    """frames [B, T, W] -> [B, (T + ⌈W / hop⌉ - 1) · hop], with frame t from sample t·hop."""
    parts, count = frames.split(hop, dim=2), frames.shape[1]
    total = frames.new_zeros(len(frames), count + len(parts) - 1, hop)
    for index, part in enumerate(parts):
        total[:, index : index + count, : part.shape[2]] += part
    return total.flatten(1)


class _PowerSpectrum(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, samples: Tensor, window: Tensor, fft: int, hop: int, frames: int
    ) -> Tensor:
        spectrum = torch.fft.rfft(samples.unfold(1, len(window), hop)[:, :frames] * window, fft)
        ctx.save_for_backward(spectrum, window)
        ctx.sizes = fft, hop, samples.shape[1]
        real, imaginary = torch.view_as_real(spectrum).unbind(3)
        return (real * real).addcmul_(imaginary, imaginary)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        (spectrum, window), (fft, hop, length) = ctx.saved_tensors, ctx.sizes
        # The inverse transform counts every bin twice, which the square needs, but for the ends.
        weighted = spectrum * grad
        weighted[..., :: fft if fft % 2 else fft // 2] *= 2
        frames = torch.fft.irfft(weighted, fft, norm="forward")[..., : len(window)] * window
        samples = overlap_add(frames, hop)
        return nn.functional.pad(samples, (0, length - samples.shape[1])), None, None, None, None
