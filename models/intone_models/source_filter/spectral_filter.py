"""The source-filter model's two signal operations, each with a gradient in closed form.

Autograd would make many more passes over every bin.
"""

from typing import Any

import torch
from torch import Tensor, nn

from intone_models.audio.power_spectrum import overlap_add
from intone_models.source_filter.envelopes import FFT_HOPS, WINDOW_HOPS


def apply_filter(spectrum: Tensor, log_gain: Tensor, to_gain: Tensor, to_phase: Tensor) -> Tensor:
    """spectrum [B, T, bins], which gets no gradient, shaped by log_gain [B, T, bands]."""
    return _Filter.apply(spectrum, log_gain, to_gain, to_phase)


def inverse_stft(spectrum: Tensor) -> Tensor:
    """[B, T, bins] -> [B, T·hop]. A frame starts one hop before its own."""
    return _InverseStft.apply(spectrum)


class _Filter(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, spectrum: Tensor, log_gain: Tensor, to_gain: Tensor, to_phase: Tensor
    ) -> Tensor:
        log_gain = log_gain.contiguous()
        gain, phase = (log_gain @ to_gain).exp_(), log_gain @ to_phase
        filtered = torch.complex(phase.cos().mul_(gain), phase.sin_().mul_(gain)).mul_(spectrum)
        ctx.save_for_backward(filtered, to_gain, to_phase)
        return filtered

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor | None, ...]:
        filtered, *matrices = ctx.saved_tensors
        # The real part is the gradient of the log gain, and the imaginary part that of the phase.
        both = torch.view_as_real(filtered.conj_physical().mul_(grad)).flatten(2)
        with torch.autocast(grad.device.type, enabled=False):
            return None, both @ torch.stack(matrices, dim=2).flatten(1).T, None, None


class _InverseStft(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, spectrum: Tensor) -> Tensor:
        ctx.hop = hop = 2 * (spectrum.shape[2] - 1) // FFT_HOPS
        # Hann windows at half overlap sum to one, so plain overlap-add inverts the analysis.
        samples = overlap_add(torch.fft.irfft(spectrum), hop)
        return samples[:, hop : (spectrum.shape[1] + 1) * hop].contiguous()

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> Tensor:
        hop, fft = ctx.hop, FFT_HOPS * ctx.hop
        padded = nn.functional.pad(grad * (2 / fft), (hop, fft - WINDOW_HOPS * hop))
        spectrum = torch.fft.rfft(padded.unfold(1, fft, hop))
        # Every other bin also stands for its conjugate.
        spectrum[..., :: fft // 2] /= 2
        return spectrum
