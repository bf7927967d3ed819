"""The pretrained models under the cascade and the baselines, and their tokens."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from intone_models.bundles.hub import text_encoder, transformers_tokeniser


def word_tokens(tokeniser: Any, words: Sequence[str], max_tokens: int) -> list[list[int]]:
    """At least one token for each word. If they would not fit, the longest lose their middle."""
    rows = tokeniser([f" {word[-100:]}" for word in words], add_special_tokens=False)["input_ids"]
    rows = [tokens or [tokeniser.unk_token_id or 0] for tokens in rows]
    per_word = max(map(len, rows))
    while per_word > 1 and sum(min(len(tokens), per_word) for tokens in rows) > max_tokens:
        per_word -= 1
    return [
        t if len(t) <= per_word else t[: per_word // 2] + t[per_word // 2 - per_word :]
        for t in rows
    ]


def states_at(states: Tensor, places: Tensor) -> Tensor:
    """states [B, tokens, C] at places [B, words]."""
    return states.gather(1, places[..., None].expand(-1, -1, states.shape[2]))


class SentenceEncoder(nn.Module):
    """The mean of a frozen encoder's states, as sentence-transformers' models are used."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.model, self.tokeniser = text_encoder(source), transformers_tokeniser(source)
        self.channels: int = self.model.config.hidden_size

    def tokens(self, text: str) -> list[int]:
        return self.tokeniser(text, truncation=True, max_length=256)["input_ids"]

    @torch.no_grad()
    def forward(self, tokens: Sequence[int]) -> Tensor:
        """A unit vector [channels]."""
        row = torch.tensor([tokens]).to(self.model.device, non_blocking=True)
        states = self.model(row).last_hidden_state
        return nn.functional.normalize(states[0].float().mean(0), dim=0)
