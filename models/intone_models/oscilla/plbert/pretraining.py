"""Pre-training: restore masked phonemes, and name the written word at every phoneme."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from intone_models.base_config import Section
from intone_models.layers.masking import pad_rows, row_mean
from intone_models.oscilla import MAX_TOKENS
from intone_models.oscilla.plbert.encoder import BertConfig, PlBert
from intone_models.text.languages import find_language
from intone_models.text.phoneme_sets import Spelling, spell
from intone_models.text.phonemes import trace_clauses
from intone_models.text.symbols import PUNCTUATION, SYMBOLS, to_tokens
from intone_models.text.traced import Traced

KIND = "plbert"
COLUMNS = ("phonemes", "normalised_text", "language")
LOSSES = ("masked_phoneme", "grapheme")
# Of the chosen words, these shares are hidden and scrambled. The rest stay as they are.
_HIDDEN, _SCRAMBLED = 0.8, 0.1


class PretrainingConfig(Section):
    symbols: str = Field(SYMBOLS, min_length=2)
    spelling: Spelling = "ipa"
    bert: BertConfig
    # Words are hashed into this many classes, so that no language needs a vocabulary.
    word_classes: int = Field(1 << 15, ge=2, le=1 << 20)
    masked_words: float = Field(0.15, gt=0, le=1)


def collate(rows: Sequence[Mapping[str, Any]], config: PretrainingConfig) -> dict[str, Tensor]:
    """tokens, words and classes [B, N], and lengths [B]. Word 0 and class 0 mean none."""
    labels = [_label(row, config)[:MAX_TOKENS] for row in rows]
    tokens, words, classes = pad_rows(labels, 8, np.int64).unbind(2)
    lengths = torch.tensor([len(row) for row in labels])
    return {"tokens": tokens, "words": words, "classes": classes, "lengths": lengths}


def _label(row: Mapping[str, Any], config: PretrainingConfig) -> np.ndarray:
    text, phonemes = row["normalised_text"], row["phonemes"]
    traced = Traced.join(trace_clauses(Traced.of(text), find_language(row["language"])))[:-1]
    # A row that came as IPA has no spelling to learn. Its words lie between its spaces.
    written = traced.text == phonemes
    spelt = spell(phonemes, config.spelling, row["language"], config.symbols)
    labels = np.zeros((len(spelt) + 2, 3), np.int64)
    labels[:, 0] = to_tokens(spelt.text, config.symbols)
    numbers: dict[int, int] = {}
    for place, (symbol, origin) in enumerate(zip(spelt.text, spelt.origins[:, 0], strict=True), 1):
        if symbol not in PUNCTUATION + " ":
            start, end = traced.origins[origin] if written else (phonemes.count(" ", 0, origin), 0)
            digest = zlib.crc32(text[start:end].casefold().encode())
            labels[place, 1] = numbers.setdefault(start, len(numbers) + 1)
            labels[place, 2] = written * (1 + digest % (config.word_classes - 1))
    return labels


class PlBertPretraining(nn.Module):
    def __init__(self, config: PretrainingConfig) -> None:
        super().__init__()
        self.config = config
        self.bert = PlBert(len(config.symbols), config.bert)
        self.phoneme_head = nn.Linear(config.bert.channels, len(config.symbols))
        self.word_head = nn.Linear(config.bert.channels, config.word_classes)

    def forward(self, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Both losses and both accuracies, each [B]."""
        tokens, words, classes = batch["tokens"], batch["words"], batch["classes"]
        draws = torch.rand(2, *tokens.shape, device=tokens.device)
        luck, fate = (draw.gather(1, words) for draw in draws)
        luck = luck.masked_fill(words == 0, 2)
        # The word with the lowest draw is always chosen, so that every row has a loss.
        chosen = luck <= luck.amin(1, keepdim=True).clamp(self.config.masked_words, 1)
        # The boundary token, which is never inside a sentence, serves as the mask.
        noise = torch.randint_like(tokens, len(self.config.symbols)) * (fate >= _HIDDEN)
        shown = torch.where(chosen & (fate < _HIDDEN + _SCRAMBLED), noise, tokens)
        states = self.bert(shown, batch["lengths"])

        results = {}
        for name, head, truth, mask in (
            ("masked_phoneme", self.phoneme_head, tokens, chosen),
            ("grapheme", self.word_head, classes, classes > 0),
        ):
            logits = head(states).float()
            errors = cross_entropy(logits.flatten(0, 1), truth.flatten(), reduction="none")
            results[name] = row_mean(errors.view_as(truth), mask[:, None])
            results[f"{name}_accuracy"] = row_mean(logits.argmax(2) == truth, mask[:, None])
        return results
