"""The upsampling generators: iSTFTNet (Kaneko et al., 2022), as in the paper, and HiFi-GAN.

Both are neural source-filter models: each stage adds features of a sine source at the given pitch.
"""

import math

import torch
from torch import Tensor, nn

from intone_models.audio import HOP
from intone_models.layers.activation import Activation
from intone_models.layers.masking import length_mask, stack_padded
from intone_models.layers.settings import ActivationChoice
from intone_models.oscilla import signal_processing as dsp
from intone_models.oscilla.blocks import OscillaBlock
from intone_models.oscilla.config import UpsamplingConfig
from intone_models.oscilla.features import Frames
from intone_models.oscilla.source import Rngs, SineSource


class _Stage(nn.Module):
    def __init__(
        self, index: int, style_dim: int, config: UpsamplingConfig, choice: ActivationChoice
    ) -> None:
        super().__init__()
        inputs = config.channels >> index
        width, self.rate, kernel = inputs // 2, config.rates[index], config.kernels[index]
        last, spectral = index == len(config.rates) - 1, config.kind == "istftnet"
        self.activation = nn.LeakyReLU(0.1) if spectral else Activation(inputs, choice)
        overlap = kernel - self.rate
        self.upsample = nn.ConvTranspose1d(
            inputs, width, kernel, self.rate, (overlap + 1) // 2, overlap % 2
        )
        # A centred STFT has one frame more than it has hops.
        self.extra = int(last and spectral)
        stride = math.prod(config.rates[index + 1 :])
        source_channels = config.fft + 2 if spectral else 1
        self.source = (
            nn.Conv1d(source_channels, width, 1)
            if last
            else nn.Conv1d(source_channels, width, 2 * stride, stride, (stride + 1) // 2)
        )
        self.source_block = OscillaBlock(
            width, style_dim, 11 if last else 7, dsp.SOURCE_DILATIONS, choice
        )
        self.blocks = nn.ModuleList(
            OscillaBlock(width, style_dim, size, config.dilations, choice)
            for size in config.block_kernels
        )

    def forward(
        self, x: Tensor, source: Tensor, style: Tensor, lengths: Tensor
    ) -> tuple[Tensor, Tensor]:
        x = self.upsample(self.activation(x * length_mask(lengths, x.shape[2])))
        if self.extra:
            x = nn.functional.pad(x, (1, 0), mode="reflect")
        lengths = lengths * self.rate + self.extra
        x = x + self.source_block(self.source(source), style, lengths)
        first, *others = (block(x, style, lengths) for block in self.blocks)
        return sum(others, first) / len(self.blocks), lengths


class UpsamplingGenerator(nn.Module):
    window: Tensor

    def __init__(self, style_dim: int, config: UpsamplingConfig, choice: ActivationChoice) -> None:
        super().__init__()
        self.spectral, self.fft = config.kind == "istftnet", config.fft
        self.hop = HOP // math.prod(config.rates)
        width = config.channels >> len(config.rates)
        self.sines = SineSource()
        self.stages = nn.ModuleList(
            _Stage(index, style_dim, config, choice) for index in range(len(config.rates))
        )
        self.activation = nn.LeakyReLU() if self.spectral else Activation(width, choice)
        self.output = nn.Conv1d(width, self.fft + 2 if self.spectral else 1, 7, padding="same")
        self.register_buffer("window", torch.hann_window(self.fft), persistent=False)
        # Without weight norm, small branches are what keeps the first steps stable.
        for module in (self.output, *self.stages.modules()):
            if isinstance(module, nn.Conv1d):
                nn.init.normal_(module.weight, std=0.01)

    def forward(self, x: Tensor, frames: Frames, style: Tensor, rngs: Rngs) -> Tensor:
        """x [B, C, T] -> a waveform [B, T·hop]."""
        lengths = frames.mask.sum((1, 2))
        sample_mask = frames.mask[:, 0].repeat_interleave(HOP, dim=1)
        with torch.autocast(x.device.type, enabled=False):
            if rngs:
                # Both transforms treat a signal's end specially, so they run row by row.
                rows = zip(_rows(frames.pitch, lengths), rngs, strict=True)
                size = sample_mask.shape[1] // self.hop + self.spectral
                source = stack_padded([self._source(self.sines(*row)) for row in rows], size)
            else:
                source = self._source(self.sines(frames.pitch, None) * sample_mask)
        for stage in self.stages:
            x, lengths = stage(x, source, style, lengths)
        x = self.output(self.activation(x * length_mask(lengths, x.shape[2]))).float()
        if rngs:
            return stack_padded([self._waveform(row) for row in _rows(x, lengths)])
        return self._waveform(x) * sample_mask

    def _source(self, sines: Tensor) -> Tensor:
        if not self.spectral:
            return sines[:, None]
        spectrum = torch.stft(sines, self.fft, self.hop, window=self.window, return_complex=True)
        return torch.cat([spectrum.abs(), spectrum.angle()], dim=1)

    def _waveform(self, x: Tensor) -> Tensor:
        if not self.spectral:
            return torch.tanh(x[:, 0])
        log_magnitude, phase = x.chunk(2, dim=1)
        spectrum = torch.polar(log_magnitude.clamp(max=dsp.MAX_LOG_MAGNITUDE).exp(), phase.sin())
        return torch.istft(spectrum, self.fft, self.hop, window=self.window)


def _rows(x: Tensor, lengths: Tensor) -> list[Tensor]:
    return [row[..., :length] for row, length in zip(x.split(1), lengths.tolist(), strict=True)]
