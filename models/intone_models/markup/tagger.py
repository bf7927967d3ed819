"""A small model that needs nothing pretrained: the cascade's two steps, from surface features.

A few hours of speech are too little for one network, so an ensemble places the breaks. Each
member adds a linear model of hashed features to a small BiLSTM.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from intone_models.layers.recurrent import BiLstm
from intone_models.markup import ATTRIBUTES
from intone_models.markup.config import TaggerConfig
from intone_models.markup.network import (
    Batch,
    MarkupNetwork,
    Output,
    carry_over,
    padded,
    phrase_means,
)
from intone_models.markup.passage import Passage
from intone_models.markup.surface_features import (
    DISTANCES,
    PHRASE_FEATURES,
    PHRASE_SIZES,
    WORD_FEATURES,
    phrase_sizes,
    word_features,
)
from intone_models.text.words import pack

_SHORT_TEXT_WORDS = 25


class _BreakMember(nn.Module):
    def __init__(self, config: TaggerConfig) -> None:
        super().__init__()
        # From zero, so that a feature that training never saw has no effect.
        self.linear = nn.Parameter(torch.zeros(config.buckets, 1))
        self.embedding = nn.Parameter(torch.zeros(config.buckets // 4, config.embedding))
        self.lstm = BiLstm(config.embedding + DISTANCES, config.channels)
        self.dropout = nn.Dropout(config.dropout)
        self.hidden = nn.Linear(2 * config.channels + DISTANCES, config.channels)
        self.output = nn.Linear(config.channels, 1)

    def forward(
        self, features: Tensor, distances: Tensor, lengths: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The logits [B, words], and the squared size of the tables."""
        indices = features[..., :WORD_FEATURES] % len(self.embedding)
        words = self.dropout(nn.functional.embedding(indices, self.embedding).sum(2))
        states = self.lstm(torch.cat([words, distances], 2), lengths)
        states = torch.cat([states, nn.functional.pad(states[:, 1:], (0, 0, 0, 1))], 2)
        hidden = self.hidden(torch.cat([self.dropout(states), distances], 2)).tanh()
        logits = nn.functional.embedding(features, self.linear).sum(2) + self.output(hidden)
        return logits[..., 0], self.linear.square().sum() + self.embedding.square().sum()


class _PhraseRegressor(nn.Module):
    """Linear: text explains so little of these values that anything richer learns the speakers."""

    columns: Tensor

    def __init__(self, config: TaggerConfig) -> None:
        super().__init__()
        self.words = nn.Parameter(torch.zeros(config.buckets, config.scores))
        self.sizes = nn.Parameter(torch.zeros(PHRASE_SIZES[config.is_raw], config.scores))
        self.register_buffer("columns", torch.tensor(PHRASE_FEATURES), persistent=False)

    def forward(self, features: Tensor, sizes: Tensor, ends: Tensor) -> tuple[Tensor, Tensor]:
        """The scores [B, words, scores], and the squared size of each score's weights."""
        weights = nn.functional.embedding(features[..., self.columns], self.words)
        scores = weights.sum(2) + 2 * phrase_means(weights.sum(2), ends) + sizes @ self.sizes
        return scores, self.words.square().sum(0) + self.sizes.square().sum(0)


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
        per_passage = (word_features(passage.words, self.config.buckets) for passage in passages)
        features, distances = zip(*per_passage, strict=True)
        sizes = (phrase_sizes(passage, self.config.is_raw) for passage in passages)
        rows = {"features": features, "distances": distances, "sizes": sizes}
        return {name: padded(arrays) for name, arrays in rows.items()}

    def break_logits(self, batch: Batch) -> Output:
        inputs = batch["features"], batch["distances"], batch["lengths"]
        logits, sizes = zip(*(member(*inputs) for member in self.breaks), strict=True)
        return Output(torch.stack(logits), self.config.break_penalty * torch.stack(sizes).mean())

    def values(self, batch: Batch) -> Output:
        values, size = self.prosody(batch["features"], batch["sizes"], batch["ends"])
        config = self.config
        if not config.is_raw:
            return Output(carry_over(values, batch["ends"]), config.prosody_penalty * size.sum())
        of_break = size[ATTRIBUTES.index("break")]
        penalty = config.prosody_penalty * of_break + config.raw_penalty * (size.sum() - of_break)
        return Output(values, penalty)
