"""The small text encoder: a transformer over the stems of the words that it was trained on."""

import functools
import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.clsp.config import TextConfig
from intone_models.layers.masking import pad_rows

_WORD = re.compile(r"[^\W_]+")
_ENDINGS = re.compile(r"(?<=\w{3})[eiy]?(?:ness|ly|est|er|ing|ed|s)?$")
_TOKEN_MULTIPLE, _NEIGHBOURS = 8, 5
# Larger than any word's code, so that it sorts last.
_UNUSED = 1 << 62


def words_in(text: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", text).casefold())


@functools.lru_cache(1 << 16)
def _code(word: str) -> int:
    """The same for slow, slowly and slower. Stored vocabularies depend on this."""
    stem = _ENDINGS.sub("", word, count=1)
    return 1 + int.from_bytes(hashlib.sha256(stem.encode()).digest()[:7])


class _Layer(nn.Module):
    def __init__(self, channels: int, heads: int, dropout: float) -> None:
        super().__init__()
        self.heads, self.dropout = heads, nn.Dropout(dropout)
        self.attend = nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, 3 * channels))
        self.out = nn.Linear(channels, channels)
        self.feed = nn.Sequential(
            nn.LayerNorm(channels),
            nn.Linear(channels, 2 * channels),
            nn.SiLU(),
            nn.Linear(2 * channels, channels),
        )

    def forward(self, x: Tensor, mask: Tensor, kept: int) -> Tensor:
        """The states of the first `kept` tokens of x [B, T, C], with mask [B, T]."""
        q, k, v = self.attend(x).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        y = functional.scaled_dot_product_attention(q[:, :, :kept], k, v, mask[:, None, None])
        x = x[:, :kept] + self.dropout(self.out(y.transpose(1, 2).flatten(2)))
        return x + self.dropout(self.feed(x))


class SmallTextEncoder(nn.Module):
    """It ignores a word that it has never seen, which would otherwise be noise."""

    # The sorted codes of the known words. As a buffer, it is saved with the weights.
    codes: Tensor

    def __init__(self, config: TextConfig) -> None:
        super().__init__()
        self.config, self.channels = config, config.channels
        self.register_buffer("codes", torch.full((config.vocabulary,), _UNUSED))
        # Row 0 is the first token's.
        self.embedding = nn.Embedding(1 + config.vocabulary, config.channels)
        # The order of words comes from their neighbours, so it holds at any length.
        self.neighbours = nn.Linear(_NEIGHBOURS * config.channels, config.channels)
        self.layers = nn.ModuleList(
            _Layer(config.channels, config.heads, config.dropout) for _ in range(config.layers)
        )
        self.norm = nn.LayerNorm(config.channels)
        self._cached_codes: np.ndarray | None = None
        self.register_load_state_dict_post_hook(_clear_cached_codes)

    def _codes_on_host(self) -> np.ndarray:
        """Cached, since every batch is tokenised with them, and a copy from a GPU would wait."""
        if self._cached_codes is None:
            self._cached_codes = self.codes.cpu().numpy()
        return self._cached_codes

    @torch.no_grad()
    def learn_words(self, captions: Iterable[str]) -> None:
        """Add the most frequent new words, until the vocabulary is full."""
        known = self.codes[self.codes != _UNUSED].tolist()
        counts = Counter(_code(word) for text in captions for word in words_in(text))
        ranked = dict.fromkeys([*known, *(code for code, _ in counts.most_common())])
        codes = [*ranked, *[_UNUSED] * len(self.codes)][: len(self.codes)]
        self.codes, order = self.codes.new_tensor(codes).sort(stable=True)
        self.embedding.weight[1:] = self.embedding.weight[1:][order]
        self._cached_codes = None

    def unknown_words(self, text: str) -> list[str]:
        known = set(self._codes_on_host().tolist())
        return [word for word in dict.fromkeys(words_in(text)) if _code(word) not in known]

    def is_cut(self, text: str) -> bool:
        return len(words_in(text)) >= self.config.max_tokens

    def collate(self, texts: Sequence[str]) -> dict[str, Tensor]:
        codes, rows = self._codes_on_host(), []
        for text in texts:
            text_codes = np.array(
                [_code(w) for w in words_in(text)[: self.config.max_tokens - 1]], int
            )
            indices = np.searchsorted(codes, text_codes).clip(max=len(codes) - 1)
            rows.append(np.append(0, 1 + indices[codes[indices] == text_codes]))
        return {
            "tokens": pad_rows(rows, _TOKEN_MULTIPLE, np.int64),
            "mask": pad_rows([np.ones(len(row)) for row in rows], _TOKEN_MULTIPLE, np.bool_),
        }

    def forward(self, tokens: Tensor, mask: Tensor) -> Tensor:
        """The first token's state [B, channels], of tokens [B, T]."""
        x, size = self.embedding(tokens) * mask[..., None], tokens.shape[1]
        padded = functional.pad(x, (0, 0, _NEIGHBOURS // 2, _NEIGHBOURS // 2))
        around = torch.cat([padded[:, shift : shift + size] for shift in range(_NEIGHBOURS)], 2)
        x = x + functional.silu(self.neighbours(around))
        for layer in self.layers:
            x = layer(x, mask, 1 if layer is self.layers[-1] else size)
        return self.norm(x[:, 0])


def _clear_cached_codes(encoder: SmallTextEncoder, keys: object) -> None:
    encoder._cached_codes = None
