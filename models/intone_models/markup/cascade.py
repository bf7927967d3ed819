"""The paper's cascade: one QLoRA adapter places breaks, and a second gives each phrase's values.

Neither generates text. Each reads the words in one pass, and a linear head scores every position.
"""

import functools
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from intone_models.base_config import Dropout, Small
from intone_models.bundles.hub import (
    Source,
    linear_layers,
    save_pretrained,
    transformers_config,
    transformers_tokeniser,
)
from intone_models.layers.adapters import Adapter
from intone_models.markup import MAX_WORDS
from intone_models.markup.config import MarkupConfig, TaggerConfig
from intone_models.markup.network import (
    Batch,
    MarkupNetwork,
    Output,
    carry_over,
    padded,
    phrase_means,
)
from intone_models.markup.passage import Passage
from intone_models.markup.pretrained import states_at, word_tokens
from intone_models.markup.quantised import AdaptedModel, load_quantised
from intone_models.markup.surface_features import PHRASE_SIZES, phrase_sizes
from intone_models.markup.tagger import Tagger

_BREAK = " |"
# Some models fuse the value projection with those of the queries and keys.
_VALUE_AND_FEED_FORWARD = r"v_proj|value|c_attn|mlp\.|feed_forward|ffn|fc\d"


class CascadeConfig(MarkupConfig):
    base: Source
    """The causal language model: a hub name, a folder or a .gguf file."""
    rank: Small = 8
    """The rank of each LoRA adapter."""
    alpha: int = Field(16, gt=0)
    """LoRA's alpha: an adapter's output is scaled by `alpha / rank`."""
    dropout: Dropout = 0.1
    """The dropout probability on an adapter's input."""
    break_layers: re.Pattern[str] = re.compile(".")
    """A regular expression for the names of the linear layers that the break adapter changes."""
    prosody_layers: re.Pattern[str] = re.compile(_VALUE_AND_FEED_FORWARD)
    """A regular expression for the names of the linear layers that the prosody adapter changes."""
    max_tokens: int = Field(1024, ge=4 * MAX_WORDS + 1)
    """The most tokens in one input; to fit, the longest words lose their middle tokens."""
    look_ahead: int = Field(2, ge=0, le=8)
    """The number of following words whose states the break head reads, as the model is causal."""
    preview: bool = False
    """Whether the text is given twice, so that every word sees all of it, at twice the cost."""
    recompute: bool = False
    """Whether each block is recomputed in the backward pass, to save memory."""
    tagger: TaggerConfig | None = None
    """A trained tagger, from `--init`, whose predictions are averaged with the adapters'."""


class Cascade(MarkupNetwork):
    config_type = CascadeConfig

    def __init__(self, config: CascadeConfig) -> None:
        super().__init__(config)
        layers, self.tokeniser = linear_layers(config.base), transformers_tokeniser(config.base)
        self.break_adapter, self.prosody_adapter = (
            Adapter(layers, targets.pattern, config.rank, config.dropout)
            for targets in (config.break_layers, config.prosody_layers)
        )
        channels = transformers_config(config.base).hidden_size
        self.break_head = nn.Linear(channels * (1 + config.look_ahead), 1)
        self.prosody_head = nn.Linear(channels * 3, config.scores)
        # The phrases' lengths and edges are inputs, as a small corpus cannot teach counting.
        self.prosody_layout = nn.Linear(PHRASE_SIZES[config.is_raw], config.scores, bias=False)
        for head in (self.break_head, self.prosody_head, self.prosody_layout):
            for parameter in head.parameters():
                nn.init.zeros_(parameter)
        self.tagger = Tagger(config.tagger) if config.tagger else None

    @functools.cached_property
    def language_model(self) -> AdaptedModel:
        """Loaded when it is first needed, on the device where the adapters then are."""
        config, device = self.config, self.statistics.median.device
        adapters = {"breaks": self.break_adapter, "prosody": self.prosody_adapter}
        return AdaptedModel(config.base, device, adapters, config.alpha, config.recompute)

    def save_base(self, folder: Path) -> None:
        """In 4 bits: the adapters suit exactly these weights."""
        device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        save_pretrained(folder, load_quantised(self.config.base, device), self.tokeniser)

    def encode(self, passages: Sequence[Passage]) -> Batch:
        rows = list(map(self._encode, passages))
        return {name: padded(row[name] for row in rows) for name in rows[0]}

    def _encode(self, passage: Passage) -> dict[str, np.ndarray]:
        tokeniser, config = self.tokeniser, self.config
        max_tokens = (config.max_tokens - 1) // (1 + config.preview) - MAX_WORDS
        words = word_tokens(tokeniser, passage.words, max_tokens)
        marker = tokeniser(_BREAK, add_special_tokens=False)["input_ids"][-1:]
        with_breaks = [w + marker * int(b) for w, b in zip(words, passage.breaks, strict=True)]
        start = [tokeniser.bos_token_id or tokeniser.eos_token_id or 0]
        encoded = {"sizes": phrase_sizes(passage, config.is_raw)}
        for name, word_pieces in (("text", words), ("skeleton", with_breaks)):
            tokens = [token for word in word_pieces for token in word]
            before = start + tokens * config.preview
            encoded[name] = np.array(before + tokens)
            encoded[f"{name}_places"] = len(before) - 1 + np.cumsum(list(map(len, word_pieces)))
        return encoded

    def _word_states(self, adapter: str, batch: Batch, name: str) -> Tensor:
        """[B, words, C] at each word's last token, and zero past the end."""
        places = batch[f"{name}_places"]
        states = states_at(self.language_model(adapter, batch[name]), places).float()
        return nn.functional.layer_norm(states, states.shape[2:]) * (places > 0)[..., None]

    def break_logits(self, batch: Batch) -> Output:
        states = self._word_states("breaks", batch, "text")
        ahead = [_shift_left(states, words) for words in range(1 + self.config.look_ahead)]
        # The head starts from how often a word has a break at all.
        breaks, words = self.statistics.counts[-2:]
        return Output(self.break_head(torch.cat(ahead, 2))[..., 0] + (breaks / words).logit(1e-3))

    def values(self, batch: Batch) -> Output:
        states, ends = self._word_states("prosody", batch, "skeleton"), batch["ends"]
        features = torch.cat([states, phrase_means(states, ends), _shift_left(states, 1)], 2)
        scores = self.prosody_head(features) + self.prosody_layout(batch["sizes"])
        return Output(scores if self.config.is_raw else carry_over(scores, ends))


def _shift_left(states: Tensor, words: int) -> Tensor:
    return nn.functional.pad(states, (0, 0, 0, words))[:, words:]
