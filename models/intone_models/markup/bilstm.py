"""A baseline: a BiLSTM over the sentence embeddings of a few phrases (Pethe et al., 2025)."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from pydantic import Field
from torch import nn

from intone_models.bundles.hub import Source, save_pretrained
from intone_models.layers.masking import length_mask
from intone_models.markup.config import MarkupConfig
from intone_models.markup.network import Batch, MarkupNetwork, Output, padded
from intone_models.markup.passage import Passage
from intone_models.markup.pretrained import SentenceEncoder

_UNITS, _DENSE, _EMBEDDINGS_KEPT = 40, 20, 50_000


class BiLstmConfig(MarkupConfig):
    base: Source
    """The hub name or folder of the frozen sentence encoder."""
    window: int = Field(2, ge=1, le=4)
    """The number of phrases that the BiLSTM reads; the target is the middle one, or just after
    it."""
    robust_beyond: float | None = Field(None, gt=0)
    """The error, in standard deviations, above which the loss is linear; null gives squared
    error."""


class BiLstmRegressor(MarkupNetwork):
    config_type = BiLstmConfig
    loss_names = ("prosody",)
    attributes = 3

    def __init__(self, config: BiLstmConfig) -> None:
        super().__init__(config)
        self.encoder = SentenceEncoder(config.base)
        self.norm = nn.LayerNorm(self.encoder.channels)
        self.lstm = nn.LSTM(self.encoder.channels, _UNITS, batch_first=True, bidirectional=True)
        self.head = nn.Sequential(
            nn.Linear(2 * _UNITS, _DENSE), nn.Tanh(), nn.Linear(_DENSE, self.attributes)
        )
        # The encoder is frozen, and every epoch brings the same phrases.
        self._embed = functools.lru_cache(_EMBEDDINGS_KEPT)(self.encoder.forward)

    def save_base(self, folder: Path) -> None:
        save_pretrained(folder, self.encoder.model, self.encoder.tokeniser)

    def encode(self, passages: Sequence[Passage]) -> Batch:
        phrases = []
        for passage in passages:
            stops = (np.flatnonzero(passage.ends) + 1).tolist()
            cuts = map(slice, [0, *stops[:-1]], stops)
            phrases += [self.encoder.tokens(" ".join(passage.words[cut])) for cut in cuts]
        return {"phrases": padded(phrases or [[]], -1)}

    def values(self, batch: Batch) -> Output:
        ends, window = batch["ends"], self.config.window
        embedded = torch.zeros(*ends.shape, self.encoder.channels, device=ends.device)
        # Each row's phrases, packed to its start, with nothing beyond them.
        packed = length_mask(ends.sum(1), ends.shape[1])[:, 0]
        tokens = [tuple(t for t in row if t >= 0) for row in batch["phrases"].tolist() if row]
        # The number of phrases is known, so the host need not wait for a GPU to count them.
        present, last = (x.nonzero_static(size=len(tokens)).unbind(1) for x in (packed, ends))
        if tokens:
            embedded[present] = torch.stack(list(map(self._embed, tokens)))
        around = nn.functional.pad(embedded, (0, 0, window // 2, (window - 1) // 2))
        windows = around.unfold(1, window, 1)[present].transpose(1, 2)
        scores = self.head(self.lstm(self.norm(windows))[0][:, window // 2])
        return Output(scores.new_zeros(*ends.shape, self.attributes).index_put(last, scores))
