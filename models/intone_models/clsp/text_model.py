"""A pretrained text model, with its tokeniser."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from torch import Tensor

from intone_models.bundles.hub import save_pretrained, text_encoder, transformers_tokeniser
from intone_models.layers.masking import pad_rows


class TextModel:
    """Not a module, so that whoever holds it decides whether `module` is trained and saved."""

    def __init__(self, base: str, max_tokens: int, trust_remote_code: bool) -> None:
        self.module = text_encoder(base, trust_remote_code)
        self.tokeniser = transformers_tokeniser(base, trust_remote_code)
        # RoBERTa's kind keep two positions for padding.
        positions = getattr(self.module.config, "max_position_embeddings", max_tokens + 2) - 2
        self.max_tokens = min(max_tokens, positions)

    def is_cut(self, text: str) -> bool:
        return len(self.tokeniser(text, verbose=False)["input_ids"]) > self.max_tokens

    def tokenise(self, texts: Sequence[str]) -> dict[str, Tensor]:
        options = {"truncation": True, "max_length": self.max_tokens, "split_special_tokens": True}
        rows = self.tokeniser(list(texts), **options)["input_ids"]
        mask = pad_rows([np.ones(len(row)) for row in rows], dtype=np.bool_)
        tokens = pad_rows(rows, dtype=np.int64).masked_fill(~mask, self.tokeniser.pad_token_id or 0)
        return {"tokens": tokens, "mask": mask}

    def layers(self, tokens: Tensor, mask: Tensor) -> list[Tensor]:
        """Each layer's states [B, T, channels], the last layer's last, for tokens [B, T]."""
        output = self.module(tokens, attention_mask=mask.long(), output_hidden_states=True)
        return [*output.hidden_states[:-1], output.last_hidden_state]

    def save(self, folder: Path) -> None:
        save_pretrained(folder, self.module, self.tokeniser)


def batches_by_length(texts: Sequence[str], size: int) -> list[np.ndarray]:
    """The texts' indices, in batches that need little padding. None has more than `size`."""
    order = np.argsort([len(text) for text in texts], kind="stable")
    lengths = np.array([len(texts[index]) for index in order])
    runs = np.split(order, np.flatnonzero(np.diff(np.log2(lengths + 32).astype(int))) + 1)
    return [run[start : start + size] for run in runs for start in range(0, len(run), size)]
