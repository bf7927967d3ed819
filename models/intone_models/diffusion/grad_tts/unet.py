"""The U-Net, which sees a spectrogram as an image."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.diffusion.grad_tts.config import GROUPS, UNetConfig
from intone_models.layers.masking import length_mask
from intone_models.layers.noise_level import TimeEmbedding, zeroed

_HEADS, _HEAD_CHANNELS = 4, 32


class _Residual(nn.Module):
    def __init__(self, inputs: int, outputs: int, condition_size: int) -> None:
        super().__init__()
        self.first, self.second = (
            nn.Sequential(
                nn.Conv2d(width, outputs, 3, padding=1), nn.GroupNorm(GROUPS, outputs), nn.SiLU()
            )
            for width in (inputs, outputs)
        )
        # Projects the embedding of the time and the speaker. Its name is a key in bundles.
        self.told = nn.Linear(condition_size, outputs)
        self.shortcut = nn.Conv2d(inputs, outputs, 1) if inputs != outputs else nn.Identity()

    def forward(self, x: Tensor, mask: Tensor, condition: Tensor) -> Tensor:
        y = self.first(x * mask) + self.told(condition)[..., None, None]
        return self.second(y * mask) + self.shortcut(x)


class _LinearAttention(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.inputs = nn.Conv2d(channels, 3 * _HEADS * _HEAD_CHANNELS, 1, bias=False)
        self.output = zeroed(nn.Conv2d(_HEADS * _HEAD_CHANNELS, channels, 1))

    def forward(self, x: Tensor, mask: Tensor, condition: Tensor) -> Tensor:
        q, k, v = self.inputs(x).unflatten(1, (3, _HEADS, _HEAD_CHANNELS)).unbind(1)
        weights = (k + mask.log()[:, None]).flatten(3).softmax(3).to(v.dtype)
        mixed = v.flatten(3) @ weights.mT @ q.flatten(3)
        return x + self.output(mixed.reshape(len(x), -1, *x.shape[2:]))


class _Level(nn.ModuleList):
    def __init__(self, inputs: int, outputs: int, condition_size: int, config: UNetConfig) -> None:
        widths = [inputs] + [outputs] * (config.blocks - 1)
        super().__init__(_Residual(width, outputs, condition_size) for width in widths)
        if config.attention:
            self.insert(len(self), _LinearAttention(outputs))

    def forward(self, x: Tensor, mask: Tensor, condition: Tensor) -> Tensor:
        for layer in self:
            x = layer(x, mask, condition)
        return x


class UNet(nn.Module):
    def __init__(self, mels: int, speaker: int, config: UNetConfig) -> None:
        super().__init__()
        widths = [config.channels * multiple for multiple in config.multiples]
        self.patch, condition_size = config.patch, 2 * config.channels
        self.time, self.speaker = TimeEmbedding(condition_size), nn.Linear(speaker, condition_size)
        self.input = nn.Conv2d(2 * config.patch, widths[0], 3, padding=1)
        # An embedding of each band, as harmonics lie apart in low bands and merge in high ones.
        self.bands = nn.Parameter(torch.zeros(widths[0], mels // config.patch, 1))
        self.down = nn.ModuleList(
            _Level(inputs, outputs, condition_size, config)
            for inputs, outputs in zip([widths[0], *widths], widths, strict=False)
        )
        self.halve = nn.ModuleList(nn.Conv2d(w, w, 3, 2, 1) for w in widths[:-1])
        self.middle = _Level(widths[-1], widths[-1], condition_size, config)
        finer = list(zip(widths[:0:-1], widths[-2::-1], strict=True))
        self.enlarge = nn.ModuleList(nn.ConvTranspose2d(wide, w, 4, 2, 1) for wide, w in finer)
        self.up = nn.ModuleList(_Level(2 * w, w, condition_size, config) for _, w in finer)
        self.output = zeroed(nn.Conv2d(widths[0], config.patch, 1))

    def forward(
        self, noisy: Tensor, prior: Tensor, lengths: Tensor, time: Tensor, speaker: Tensor
    ) -> Tensor:
        """noisy and prior [B, mels, T], time [B], speaker [B, S] -> [B, mels, T]."""
        frames, condition = noisy.shape[2], functional.silu(self.time(time) + self.speaker(speaker))
        x = torch.cat([part.unflatten(1, (-1, self.patch)) for part in (noisy, prior)], 2)
        x = functional.pad(x.transpose(1, 2), (0, -frames % (1 << len(self.halve))))
        masks = [length_mask(lengths, x.shape[3])[:, None].to(x.dtype)]
        x = self.input((x * masks[0]).contiguous(memory_format=torch.channels_last)) + self.bands
        skips = []
        for level, halve in zip(self.down, self.halve, strict=False):
            skips.append(level(x, masks[-1], condition))
            x = halve(skips[-1] * masks[-1])
            masks.append(masks[-1][..., ::2])
        x = self.middle(self.down[-1](x, masks[-1], condition), masks[-1], condition)
        for enlarge, level in zip(self.enlarge, self.up, strict=True):
            x = enlarge(x * masks.pop())
            x = level(torch.cat([x, skips.pop()], 1), masks[-1], condition)
        return self.output(x).transpose(1, 2).flatten(1, 2)[..., :frames].float()
