"""A small model that needs nothing pretrained: the cascade's two steps, from surface cues.

A few hours of speech are too little for one network, so an ensemble places the breaks. Each
member adds a linear model of hashed cues to a small BiLSTM.
"""

from collections.abc import Sequence

import torch
from pydantic import Field
from torch import Tensor, nn

from intone_models.base_config import Dropout, Small, Width
from intone_models.layers.recurrent import BiLstm
from intone_models.markup.network import (
    SCORES,
    Batch,
    MarkupConfig,
    MarkupNetwork,
    Output,
    carry_over,
    padded,
    phrase_means,
)
from intone_models.markup.passage import Passage
from intone_models.markup.surface_features import (
    DISTANCES,
    OWN_CUES,
    PHRASE_CUES,
    PHRASE_SIZES,
    phrase_sizes,
    word_cues,
)
from intone_models.text.words import pack

_SHORT_TEXT_WORDS = 25


class TaggerConfig(MarkupConfig):
    members: Small = 8
    buckets: int = Field(1 << 15, ge=16, le=1 << 22)
    embedding: Width = 16
    channels: Width = 48
    dropout: Dropout = 0.3
    # The weights of the tables' squared sizes. Most cues are seen only once or twice.
    break_penalty: float = Field(6e-4, ge=0)
    prosody_penalty: float = Field(2e-3, ge=0)


class _BreakMember(nn.Module):
    def __init__(self, config: TaggerConfig) -> None:
        super().__init__()
        # From zero, so that a cue that training never saw says nothing.
        self.linear = nn.Parameter(torch.zeros(config.buckets, 1))
        self.embedding = nn.Parameter(torch.zeros(config.buckets // 4, config.embedding))
        self.lstm = BiLstm(config.embedding + DISTANCES, config.channels)
        self.dropout = nn.Dropout(config.dropout)
        self.hidden = nn.Linear(2 * config.channels + DISTANCES, config.channels)
        self.output = nn.Linear(config.channels, 1)

    def forward(self, cues: Tensor, distances: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """The logits [B, words], and the squared size of the tables."""
        own = cues[..., :OWN_CUES] % len(self.embedding)
        words = self.dropout(nn.functional.embedding(own, self.embedding).sum(2))
        states = self.lstm(torch.cat([words, distances], 2), lengths)
        states = torch.cat([states, nn.functional.pad(states[:, 1:], (0, 0, 0, 1))], 2)
        hidden = self.hidden(torch.cat([self.dropout(states), distances], 2)).tanh()
        logits = nn.functional.embedding(cues, self.linear).sum(2) + self.output(hidden)
        return logits[..., 0], self.linear.square().sum() + self.embedding.square().sum()


class _PhraseRegressor(nn.Module):
    """Linear: text explains so little of these values that anything richer learns the speakers."""

    columns: Tensor

    def __init__(self, config: TaggerConfig) -> None:
        super().__init__()
        self.words = nn.Parameter(torch.zeros(config.buckets, SCORES))
        self.sizes = nn.Parameter(torch.zeros(PHRASE_SIZES, SCORES))
        self.register_buffer("columns", torch.tensor(PHRASE_CUES), persistent=False)

    def forward(self, cues: Tensor, sizes: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
        """The values [B, words, ATTRIBUTES], and the squared size of the weights."""
        own = nn.functional.embedding(cues[..., self.columns], self.words)
        scores = own.sum(2) + 2 * phrase_means(own.sum(2), ends) + sizes @ self.sizes
        return carry_over(scores, ends), self.words.square().sum() + self.sizes.square().sum()


class Tagger(MarkupNetwork):
    config_type = TaggerConfig

    def __init__(self, config: TaggerConfig) -> None:
        super().__init__(config)
        self.breaks = nn.ModuleList(_BreakMember(config) for _ in range(config.members))
        self.prosody = _PhraseRegressor(config)

    def pieces(self, passage: Passage) -> list[Passage]:
        """Whole, and again in short texts, as most requests are."""
        short = [passage[part] for part in pack(passage.words, _SHORT_TEXT_WORDS)]
        return super().pieces(passage) + (short if len(short) > 1 else [])

    def encode(self, passages: Sequence[Passage]) -> Batch:
        found = (word_cues(passage.words, self.config.buckets) for passage in passages)
        cues, distances = zip(*found, strict=True)
        rows = {"cues": cues, "distances": distances, "sizes": map(phrase_sizes, passages)}
        return {name: padded(own) for name, own in rows.items()}

    def break_logits(self, batch: Batch) -> Output:
        inputs = batch["cues"], batch["distances"], batch["lengths"]
        logits, sizes = zip(*(member(*inputs) for member in self.breaks), strict=True)
        return Output(torch.stack(logits), self.config.break_penalty * torch.stack(sizes).mean())

    def values(self, batch: Batch) -> Output:
        values, size = self.prosody(batch["cues"], batch["sizes"], batch["ends"])
        return Output(values, self.config.prosody_penalty * size)
