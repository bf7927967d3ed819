"""The diffusion transformer: rotary positions, cross-attention, one AdaLN and a long skip."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.alignment.monotonic import expand, progress
from intone_models.diffusion.ditto.config import TransformerConfig
from intone_models.layers.masking import length_mask, masked_mean
from intone_models.layers.noise_level import TimeEmbedding, zeroed

_LOG10_LOWEST_FREQUENCY = -3
_MODULATIONS = 9


class Conditioning(NamedTuple):
    text: Tensor  # [B, N, C]
    text_lengths: Tensor  # [B]
    speaker: Tensor  # [B, S]
    # [B]: true where the text is dropped, for classifier-free guidance.
    drop_text: Tensor
    # [B, N], in spectrogram frames, for a model with aligned text.
    durations: Tensor | None = None


def rotary_embedding(positions: Tensor, channels: int) -> Tensor:
    """Unit complex numbers [B, 1, T, channels / 2], for real positions [B, T]."""
    frequencies = torch.logspace(0, _LOG10_LOWEST_FREQUENCY, channels // 2, device=positions.device)
    angles = positions[:, None, :, None] * frequencies
    return torch.polar(torch.ones_like(angles), angles)


def rotate(x: Tensor, rotation: Tensor) -> Tensor:
    pairs = torch.view_as_complex(x.float().contiguous().unflatten(3, (-1, 2)))
    return torch.view_as_real(pairs * rotation).flatten(3).to(x.dtype)


class _Attention(nn.Module):
    def __init__(self, config: TransformerConfig) -> None:
        super().__init__()
        width, self.heads = config.channels, config.heads
        self.query, self.key_value = nn.Linear(width, width), nn.Linear(width, 2 * width)
        self.output = nn.Linear(width, width)

    def forward(
        self, x: Tensor, rotation: Tensor, source: Tensor, source_rotation: Tensor, mask: Tensor
    ) -> Tensor:
        q = self.query(x).unflatten(2, (self.heads, -1)).transpose(1, 2)
        k, v = self.key_value(source).unflatten(2, (2, self.heads, -1)).permute(2, 0, 3, 1, 4)
        y = functional.scaled_dot_product_attention(
            rotate(q, rotation), rotate(k, source_rotation), v, mask[:, None]
        )
        return self.output(y.transpose(1, 2).flatten(2))


class _Block(nn.Module):
    def __init__(self, config: TransformerConfig) -> None:
        super().__init__()
        width, wide = config.channels, config.channels * config.expansion
        self.own, self.cross = _Attention(config), _Attention(config)
        self.widen, self.narrow = nn.Linear(width, 2 * wide), nn.Linear(wide, width)
        # The block's own difference from the modulation that all share.
        self.offsets = nn.Parameter(torch.zeros(_MODULATIONS, width))
        self.dropout = nn.Dropout(config.dropout)
        # Equal biases make a query start out closest to the keys at its own place in the text.
        nn.init.ones_(self.cross.query.bias)
        nn.init.ones_(self.cross.key_value.bias[:width])

    def forward(
        self, x: Tensor, shared: Tensor, rotation: Tensor, mask: Tensor, *text: Tensor
    ) -> Tensor:
        def feed_forward(y: Tensor) -> Tensor:
            value, gate = self.widen(y).chunk(2, 2)
            return self.narrow(value * functional.gelu(gate))

        branches = (
            lambda y: self.own(y, rotation, y, rotation, mask),
            lambda y: self.cross(y, rotation, *text),
            feed_forward,
        )
        for branch, modulation in zip(branches, (shared + self.offsets).split(3, 1), strict=True):
            shift, scale, gate = modulation.split(1, 1)
            y = torch.addcmul(shift, functional.layer_norm(x, x.shape[2:]), 1 + scale)
            x = x + gate * self.dropout(branch(y))
        return x


class AlignedText(nn.Module):
    """For each latent, the phones of its spectrogram frames."""

    def __init__(self, text: int, channels: int, frames_per_latent: int, width: int) -> None:
        super().__init__()
        self.frames_per_latent, self.narrow = frames_per_latent, nn.Linear(text, channels)
        self.merge = nn.Sequential(
            nn.Linear(frames_per_latent * (channels + 2), 2 * width),
            nn.GELU(),
            nn.Linear(2 * width, width),
        )

    def forward(self, text: Tensor, durations: Tensor, latents: int) -> Tensor:
        """text [B, N, C] and durations [B, N] -> [B, latents, width]."""
        frames = latents * self.frames_per_latent
        x = torch.cat(
            [expand(self.narrow(text), durations, frames), progress(durations, frames)], 2
        )
        return self.merge(x.reshape(len(x), latents, -1))


class DiffusionTransformer(nn.Module):
    def __init__(
        self,
        latents: int,
        text: int,
        speaker: int,
        config: TransformerConfig,
        aligned_text: AlignedText | None = None,
    ) -> None:
        super().__init__()
        self.aligned_text = aligned_text
        width = config.channels
        self.head_channels = width // config.heads
        self.input, self.text = nn.Linear(2 * latents + 1, width), nn.Linear(text, width)
        self.no_text = nn.Parameter(torch.zeros(width))
        self.time, self.whole = TimeEmbedding(width), nn.Linear(width + speaker, width)
        self.modulation = zeroed(nn.Linear(width, _MODULATIONS * width))
        self.blocks = nn.ModuleList(_Block(config) for _ in range(config.layers))
        self.skip, self.last_modulation = (
            nn.Linear(2 * width, width),
            zeroed(nn.Linear(width, 2 * width)),
        )
        self.output = zeroed(nn.Linear(width, latents))

    def forward(
        self,
        noisy: Tensor,
        known: Tensor,
        masked: Tensor,
        lengths: Tensor,
        time: Tensor,
        conditioning: Conditioning,
    ) -> Tensor:
        """The velocity of noisy [B, L, C]. `known` is read where `masked` [B, L, 1] is not set."""
        text_mask = length_mask(conditioning.text_lengths, conditioning.text.shape[1])
        text = functional.layer_norm(self.text(conditioning.text), self.no_text.shape)
        text = torch.where(conditioning.drop_text[:, None, None], self.no_text, text)
        summary = torch.cat([masked_mean(text.mT, text_mask), conditioning.speaker], 1)
        condition = functional.silu(self.time(time) + self.whole(summary))
        shared = self.modulation(condition).unflatten(1, (_MODULATIONS, -1))

        first = self.input(torch.cat([noisy, known * ~masked, masked], 2))
        if self.aligned_text and (durations := conditioning.durations) is not None:
            positions = (durations.cumsum(1) - durations / 2) / self.aligned_text.frames_per_latent
            aligned = self.aligned_text(conditioning.text, durations, noisy.shape[1])
            first = first + aligned * ~conditioning.drop_text[:, None, None]
        else:
            # The text is laid out over the speech's length, so that they begin near aligned.
            positions = torch.arange(text.shape[1], device=text.device) + 0.5
            positions = positions * (lengths / conditioning.text_lengths)[:, None]
        text_rotation = rotary_embedding(positions, self.head_channels)
        rotation = rotary_embedding(
            torch.arange(noisy.shape[1], device=text.device)[None] + 0.5, self.head_channels
        )
        x, mask = first, length_mask(lengths, noisy.shape[1])
        for block in self.blocks:
            x = block(x, shared, rotation, mask, text, text_rotation, text_mask)
        shift, scale = self.last_modulation(condition)[:, None].chunk(2, 2)
        x = functional.layer_norm(self.skip(torch.cat([x, first], 2)), x.shape[2:])
        return self.output(torch.addcmul(shift, x, 1 + scale)).float()
