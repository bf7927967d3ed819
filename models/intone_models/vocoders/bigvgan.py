"""BigVGAN's generator, and the model that trains it."""

import functools
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize
from torch.nn.utils.parametrizations import weight_norm

from intone_models.audio.mel import VocoderMel
from intone_models.bundles.weights import Weights
from intone_models.discriminators.waveform import (
    DiscriminatorOutputs,
    PeriodDiscriminator,
    SpectralDiscriminator,
    discriminate,
)
from intone_models.vocoders.config import BigVganConfig
from intone_models.vocoders.periodic import AntiAliased
from intone_models.vocoders.source_filter import SourceFilterVocoder

_OUTER_KERNEL = 7


def _layer(
    channels: int, kernel: int, dilations: list[int], make_activation: Callable[[int], nn.Module]
) -> nn.Module:
    convs = [nn.Conv1d(channels, channels, kernel, dilation=d, padding="same") for d in dilations]
    return nn.Sequential(
        *(module for conv in convs for module in (make_activation(channels), conv))
    )


class _Block(nn.ModuleList):
    """The paper's AMP block."""

    def forward(self, x: Tensor) -> Tensor:
        for layer in self:
            x = x + layer(x)
        return x


class _Stage(nn.Module):
    def __init__(self, upsample: nn.Module, blocks: list[_Block]) -> None:
        super().__init__()
        self.upsample, self.blocks = upsample, nn.ModuleList(blocks)

    def forward(self, x: Tensor) -> Tensor:
        x = self.upsample(x)
        return functools.reduce(torch.add, (block(x) for block in self.blocks)) / len(self.blocks)


class Generator(nn.Module):
    def __init__(self, config: BigVganConfig) -> None:
        super().__init__()
        sizes, width = config.generator, config.generator.channels
        self.config, self.tanh = config.mel, sizes.tanh

        def make_activation(channels: int) -> nn.Module:
            return AntiAliased(channels, config.activation, config.previous, sizes.log_scale)

        self.input = nn.Conv1d(config.mel.mels, width, _OUTER_KERNEL, padding="same")
        self.stages = nn.Sequential()
        for rate, kernel in zip(sizes.rates, sizes.kernels, strict=True):
            upsample = nn.ConvTranspose1d(width, width // 2, kernel, rate, (kernel - rate) // 2)
            width //= 2
            blocks = [
                _Block(
                    _layer(width, size, [d, 1][: 1 + sizes.paired], make_activation)
                    for d in dilations
                )
                for size, dilations in zip(sizes.block_kernels, sizes.dilations, strict=True)
            ]
            self.stages.append(_Stage(upsample, blocks))
        self.activation = make_activation(width)
        self.output = nn.Conv1d(width, 1, _OUTER_KERNEL, padding="same", bias=sizes.last_bias)

    def forward(self, mel: Tensor) -> Tensor:
        """mel [B, mels, T] -> [B, T·hop]."""
        audio = self.output(self.activation(self.stages(self.input(mel))))[:, 0].float()
        return audio.tanh() if self.tanh else audio.clamp(-1, 1)


def build_generator(config: BigVganConfig) -> Generator | SourceFilterVocoder:
    return SourceFilterVocoder(config) if config.source_filter else Generator(config)


class BigVgan(nn.Module):
    """Its generator trains under weight normalisation, which a bundle has folded in."""

    def __init__(self, config: BigVganConfig) -> None:
        super().__init__()
        self.config, self.mel = config, VocoderMel(config.mel)
        if isinstance(generator := build_generator(config), Generator):
            # A first output near full scale would saturate, and learn nothing.
            nn.init.normal_(generator.output.weight, std=0.01)
        self.set_generator(generator)
        period, spectral = config.discriminators.period, config.discriminators.spectral
        self.period_discriminator = PeriodDiscriminator(period) if period else None
        self.spectral_discriminator = SpectralDiscriminator(spectral) if spectral else None

    def set_generator(self, generator: Generator | SourceFilterVocoder) -> None:
        """Take a plain generator, and put its convolutions under weight normalisation."""
        for module in list(generator.modules()):
            if isinstance(module, nn.Conv1d | nn.ConvTranspose1d):
                weight_norm(module)
        self.generator = generator

    def discriminate(self, audio: Tensor) -> DiscriminatorOutputs:
        return discriminate((self.period_discriminator, self.spectral_discriminator), audio)

    def folded(self) -> Weights:
        """The state dict, with the generator's weight normalisation folded into plain weights."""
        state = self.state_dict()
        for name, module in self.generator.named_modules(prefix="generator"):
            if parametrize.is_parametrized(module):
                for index in range(2):
                    del state[f"{name}.parametrizations.weight.original{index}"]
                state[f"{name}.weight"] = module.weight.detach()
        return state
