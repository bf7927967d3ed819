"""A baseline: BERT, fine-tuned to say whether a break follows each word (Vadapalli, 2025)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from torch import nn

from intone_models.bundles.hub import Source, save_pretrained, text_encoder, transformers_tokeniser
from intone_models.markup.config import MarkupConfig
from intone_models.markup.network import Batch, MarkupNetwork, Output, padded
from intone_models.markup.passage import Passage
from intone_models.markup.pretrained import states_at, word_tokens


class BertConfig(MarkupConfig):
    base: Source
    """The hub name or folder of the BERT-like encoder to fine-tune."""


class BertTagger(MarkupNetwork):
    config_type = BertConfig
    loss_names = ("breaks",)
    attributes = 0

    def __init__(self, config: BertConfig) -> None:
        super().__init__(config)
        self.encoder = text_encoder(config.base).requires_grad_(True)
        self.tokeniser = transformers_tokeniser(config.base)
        self.head = nn.Linear(self.encoder.config.hidden_size, 1)

    def save_base(self, folder: Path) -> None:
        save_pretrained(folder, self.encoder, self.tokeniser)

    def encode(self, passages: Sequence[Passage]) -> Batch:
        first, last = self.tokeniser("")["input_ids"]
        # RoBERTa's kind keep two positions for padding.
        max_tokens = self.encoder.config.max_position_embeddings - 4
        rows = [word_tokens(self.tokeniser, passage.words, max_tokens) for passage in passages]
        tokens = [[first, *(token for word in words for token in word), last] for words in rows]
        return {
            "tokens": padded(tokens),
            "mask": padded([1] * len(row) for row in tokens),
            "places": padded(np.cumsum(list(map(len, words))) for words in rows),
        }

    def break_logits(self, batch: Batch) -> Output:
        states = self.encoder(batch["tokens"], attention_mask=batch["mask"]).last_hidden_state
        return Output(self.head(states_at(states, batch["places"]))[..., 0])
