"""The multi-period (Kong et al., 2020) and multi-resolution (Jang et al., 2021) discriminators."""

import itertools
from collections.abc import Iterable, Sequence

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrizations import weight_norm

from intone_models.audio.mel import LogMel
from intone_models.discriminators.config import PeriodConfig, Resolution, SpectralConfig

# For each sub-discriminator, the output of each of its layers. The last one is its score.
DiscriminatorOutputs = list[list[Tensor]]


class ConvStack(nn.Module):
    def __init__(self, convs: Sequence[nn.Module], slope: float = 0.1) -> None:
        super().__init__()
        self.convs, self.slope = nn.ModuleList(map(weight_norm, convs)), slope

    def forward(self, x: Tensor) -> list[Tensor]:
        layers = []
        for conv in self.convs[:-1]:
            x = nn.functional.leaky_relu(conv(x), self.slope)
            layers.append(x)
        return [*layers, self.convs[-1](x)]


class PeriodDiscriminator(nn.Module):
    def __init__(self, config: PeriodConfig) -> None:
        super().__init__()
        self.periods = config.periods
        self.stacks = nn.ModuleList(self._stack((1, *config.channels)) for _ in self.periods)

    @staticmethod
    def _stack(widths: Sequence[int]) -> ConvStack:
        pairs = itertools.pairwise(widths)
        return ConvStack(
            [
                *(nn.Conv2d(inputs, outputs, (5, 1), (3, 1), (2, 0)) for inputs, outputs in pairs),
                nn.Conv2d(widths[-1], widths[-1], (5, 1), padding=(2, 0)),
                nn.Conv2d(widths[-1], 1, (3, 1), padding=(1, 0)),
            ]
        )

    def forward(self, audio: Tensor) -> DiscriminatorOutputs:
        """audio [B, N], folded so that each column holds every p-th sample."""
        return [
            stack(audio[:, None, : audio.shape[1] // period * period].unflatten(2, (-1, period)))
            for period, stack in zip(self.periods, self.stacks, strict=True)
        ]


class _Magnitudes(nn.Module):
    def __init__(self, resolution: Resolution) -> None:
        super().__init__()
        self.fft, self.hop, self.size = resolution.fft, resolution.hop, resolution.window

    def forward(self, audio: Tensor) -> Tensor:
        window = torch.hann_window(self.size, device=audio.device)
        return torch.stft(
            audio.float(), self.fft, self.hop, self.size, window, return_complex=True
        ).abs()


def spectrogram_stack(width: int, bins: int) -> ConvStack:
    """A sub-discriminator for spectrograms [B, 1, bins, T]."""
    kernel, padding = (bins, 3), (bins // 2, 1)
    return ConvStack(
        [
            nn.Conv2d(1, width, kernel, padding=padding),
            *(nn.Conv2d(width, width, kernel, (2, 1), padding) for _ in range(3)),
            nn.Conv2d(width, width, 3, padding=1),
            nn.Conv2d(width, 1, 3, padding=1),
        ]
    )


class SpectralDiscriminator(nn.Module):
    def __init__(self, config: SpectralConfig) -> None:
        super().__init__()
        self.views = nn.ModuleList(
            LogMel(r.mels, r.fft, r.window, r.hop) if r.mels else _Magnitudes(r)
            for r in config.resolutions
        )
        self.stacks = nn.ModuleList(
            spectrogram_stack(config.channels, 5 if r.mels else 9) for r in config.resolutions
        )

    def forward(self, audio: Tensor) -> DiscriminatorOutputs:
        return [
            stack(view(audio)[:, None]) for view, stack in zip(self.views, self.stacks, strict=True)
        ]


def discriminate(discriminators: Iterable[nn.Module | None], audio: Tensor) -> DiscriminatorOutputs:
    """The outputs for audio [B, N] of all the discriminators that are not None, in one list."""
    return [layers for module in discriminators if module for layers in module(audio)]
