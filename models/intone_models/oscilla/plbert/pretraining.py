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
from intone_models.oscilla.config import BertConfig
from intone_models.oscilla.plbert.encoder import PlBert
from intone_models.text.languages import find_language
from intone_models.text.phoneme_sets import Spelling, spell
from intone_models.text.phonemes import carry_origins, trace_clauses
from intone_models.text.symbols import PUNCTUATION, SYMBOLS, to_tokens
from intone_models.text.traced import Traced

KIND = "plbert"
COLUMNS = ("phonemes", "normalised_text", "language")
LOSSES = ("masked_phoneme", "grapheme")
# Of the chosen words, these fractions are masked and randomised. The rest are unchanged.
_MASKED, _RANDOMISED = 0.8, 0.1


class PretrainingConfig(Section):
    symbols: str = Field(SYMBOLS, min_length=2)
    """The phoneme alphabet, as one character for each embedding."""
    spelling: Spelling = "ipa"
    """The convention in which phonemes are written: plain IPA, or Kokoro's."""
    bert: BertConfig
    """The encoder's sizes."""
    word_classes: int = Field(1 << 15, ge=2, le=1 << 20)
    """The number of classes that words are hashed into, so that no language needs a vocabulary."""
    masked_words: float = Field(0.15, gt=0, le=1)
    """The fraction of words that are chosen for masking."""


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
    has_spelling = text != phonemes and bool(traced)
    if has_spelling and traced.text != phonemes:
        # A lexicon or an earlier release gave some of its words other phonemes.
        traced = carry_origins(traced, phonemes)
    spelt = spell(phonemes, config.spelling, row["language"], config.symbols)
    labels = np.zeros((len(spelt) + 2, 3), np.int64)
    labels[:, 0] = to_tokens(spelt.text, config.symbols)
    numbers: dict[int, int] = {}
    for position, (symbol, origin) in enumerate(
        zip(spelt.text, spelt.origins[:, 0], strict=True), 1
    ):
        if symbol not in PUNCTUATION + " ":
            start, end = (
                traced.origins[origin] if has_spelling else (phonemes.count(" ", 0, origin), 0)
            )
            digest = zlib.crc32(text[start:end].casefold().encode())
            labels[position, 1] = numbers.setdefault(start, len(numbers) + 1)
            labels[position, 2] = has_spelling * (1 + digest % (config.word_classes - 1))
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
        selection, action = (draw.gather(1, words) for draw in draws)
        selection = selection.masked_fill(words == 0, 2)
        # The word with the lowest draw is always chosen, so that every row has a loss.
        chosen = selection <= selection.amin(1, keepdim=True).clamp(self.config.masked_words, 1)
        # The boundary token, which is never inside a sentence, serves as the mask.
        noise = torch.randint_like(tokens, len(self.config.symbols)) * (action >= _MASKED)
        corrupted = torch.where(chosen & (action < _MASKED + _RANDOMISED), noise, tokens)
        states = self.bert(corrupted, batch["lengths"])

        results = {}
        for name, head, targets, mask in (
            ("masked_phoneme", self.phoneme_head, tokens, chosen),
            ("grapheme", self.word_head, classes, classes > 0),
        ):
            logits = head(states).float()
            errors = cross_entropy(logits.flatten(0, 1), targets.flatten(), reduction="none")
            results[name] = row_mean(errors.view_as(targets), mask[:, None])
            results[f"{name}_accuracy"] = row_mean(logits.argmax(2) == targets, mask[:, None])
        return results
