"""A learnt aligner: a left-to-right hidden Markov model whose Gaussians come from the text.

It models the audio's likelihood, whereas an attention aligner only has to tell tokens apart. That
finds phoneme boundaries within a few hundred steps, with no pretrained recogniser.
Its unit of time is the slot, which is `frames_per_slot` mel frames.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torchaudio.functional import create_dct

from intone_models.alignment.monotonic import best_durations, lengths_on_host, log_sum_of_paths
from intone_models.layers.masking import length_mask, masked_mean

_CEPSTRA = 14
# Neighbouring frames are far from independent; as in HMM recognisers, their scores are damped.
_ACOUSTIC_SCALE = 0.3
_DIAGONAL_WIDTH = 0.15
_CONTEXT_SCALE = 0.1


class Alignment(NamedTuple):
    durations: Tensor  # [B, tokens], in slots
    scores: Tensor  # [B, slots, tokens]
    loss: Tensor  # [B]


class Aligner(nn.Module):
    dct: Tensor

    def __init__(self, symbols: int, mels: int, channels: int, frames_per_slot: int) -> None:
        super().__init__()
        self.frames_per_slot = frames_per_slot
        self.embedding = nn.Embedding(symbols, channels)
        self.gaussians = nn.Conv1d(channels, 4 * _CEPSTRA, 1)
        self.context = nn.Conv1d(channels, 4 * _CEPSTRA, 3, padding=1, bias=False)
        # A flat start: all tokens begin alike, and the first alignments are diagonal.
        for parameter in (*self.gaussians.parameters(), self.context.weight):
            nn.init.zeros_(parameter)
        self.register_buffer("dct", create_dct(_CEPSTRA, mels, "ortho").T, persistent=False)

    def forward(
        self, tokens: Tensor, token_lengths: Tensor, mel: Tensor, frame_lengths: Tensor
    ) -> Alignment:
        """Align tokens [B, N] to mel [B, mels, T]."""
        scores, lengths, loss = self._sum_paths(tokens, token_lengths, mel, frame_lengths)
        return Alignment(best_durations(scores, *lengths), scores.detach(), loss)

    def loss(
        self, tokens: Tensor, token_lengths: Tensor, mel: Tensor, frame_lengths: Tensor
    ) -> Tensor:
        """The alignment's loss [B] alone, without the search for the best path on the host."""
        return self._sum_paths(tokens, token_lengths, mel, frame_lengths)[2]

    def durations(
        self, tokens: Tensor, token_lengths: Tensor, mel: Tensor, frame_lengths: Tensor
    ) -> Tensor:
        """The alignment's durations [B, N] alone, without the sum over all paths."""
        scores = self._scores_with_diagonal_prior(tokens, token_lengths, mel, frame_lengths)
        return best_durations(scores, frame_lengths // self.frames_per_slot, token_lengths)

    def _sum_paths(
        self, tokens: Tensor, token_lengths: Tensor, mel: Tensor, frame_lengths: Tensor
    ) -> tuple[Tensor, tuple[Tensor, Tensor], Tensor]:
        """The scores, the counts of slots and tokens on the host, and the loss."""
        slots = frame_lengths // self.frames_per_slot
        lengths = lengths_on_host(slots, token_lengths)
        scores = self._scores_with_diagonal_prior(tokens, token_lengths, mel, frame_lengths)
        with torch.autocast(mel.device.type, enabled=False):
            total = log_sum_of_paths(scores, *lengths)
        return scores, lengths, -total / (slots * _ACOUSTIC_SCALE * 2 * _CEPSTRA)

    def _scores_with_diagonal_prior(
        self, tokens: Tensor, token_lengths: Tensor, mel: Tensor, frame_lengths: Tensor
    ) -> Tensor:
        slots = frame_lengths // self.frames_per_slot
        with torch.autocast(mel.device.type, enabled=False):
            scores = self.scores(tokens, token_lengths, mel, frame_lengths)
            audio_position = torch.arange(scores.shape[1], device=mel.device) / slots[:, None]
            text_position = (
                torch.arange(scores.shape[2], device=mel.device) / token_lengths[:, None]
            )
            return (
                scores
                - 0.5
                * ((audio_position[..., None] - text_position[:, None]) / _DIAGONAL_WIDTH) ** 2
            )

    def scores(
        self, tokens: Tensor, token_lengths: Tensor, mel: Tensor, frame_lengths: Tensor
    ) -> Tensor:
        """The scaled log-likelihood [B, slots, N] of each slot under each token, with no prior."""
        features = self._features(mel, frame_lengths)
        text = self.embedding(tokens).transpose(1, 2)
        text = text * length_mask(token_lengths, tokens.shape[1])
        # Context learns slowly, or a token could come to model its neighbour's sound.
        mean, spread = (self.gaussians(text) + _CONTEXT_SCALE * self.context(text)).chunk(2, 1)
        log_sigma = torch.tanh(spread)
        precision = torch.exp(-2 * log_sigma)
        distance = features.square() @ precision - 2 * features @ (mean * precision)
        constant = (mean.square() * precision + 2 * log_sigma + math.log(2 * math.pi)).sum(1)
        return -0.5 * _ACOUSTIC_SCALE * (distance + constant[:, None])

    def _features(self, mel: Tensor, lengths: Tensor) -> Tensor:
        """Cepstra and their slopes [B, slots, 2·cepstra], at a level and scale common to all."""
        mask = length_mask(lengths, mel.shape[2])
        cepstra = self.dct @ mel
        cepstra = (cepstra - masked_mean(cepstra, mask)[..., None]) * mask
        time = torch.arange(mel.shape[2], device=mel.device)
        next_frame = torch.minimum(time + 1, lengths[:, None] - 1)[:, None].expand_as(cepstra)
        slopes = (cepstra.gather(2, next_frame) - cepstra[..., (time - 1).clamp(min=0)]) * mask
        features = torch.cat([cepstra, slopes], dim=1)
        features = features * (masked_mean(features.square(), mask) + 1e-4).rsqrt()[..., None]
        return nn.functional.avg_pool1d(features, self.frames_per_slot).transpose(1, 2)
