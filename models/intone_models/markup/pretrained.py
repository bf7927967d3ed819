"""The pretrained models under the cascade and the baselines, and their tokens."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import torch
from pydantic import AfterValidator, Field
from torch import Tensor, nn

from intone_models.pretrained.hub import anchored, transformers_model, transformers_tokeniser

# A folder, or a name on the hub.
Source = Annotated[str, Field(min_length=1), AfterValidator(anchored)]


def text_encoder(source: str, trust_remote_code: bool = False) -> Any:
    """Frozen, and without the pooler, which many checkpoints lack and nothing here reads."""
    encoder = transformers_model(
        "AutoModel", source, "pooler.", trust_remote_code=trust_remote_code
    )
    encoder.pooler = None
    return encoder


def save_pretrained(folder: Path, model: Any, tokeniser: Any) -> None:
    if tokeniser is not None:
        tokeniser.save_pretrained(folder)
    model.save_pretrained(folder)
    # safetensors ignores the umask, and would hide a shared store's models from other users.
    for weights in folder.glob("*.safetensors"):
        weights.chmod((folder / "config.json").stat().st_mode)


def word_tokens(tokeniser: Any, words: Sequence[str], room: int) -> list[list[int]]:
    """At least one token for each word. If they would not fit, the longest lose their middle."""
    spelt = tokeniser([f" {word[-100:]}" for word in words], add_special_tokens=False)["input_ids"]
    spelt = [tokens or [tokeniser.unk_token_id or 0] for tokens in spelt]
    most = max(map(len, spelt))
    while most > 1 and sum(min(len(tokens), most) for tokens in spelt) > room:
        most -= 1
    return [t if len(t) <= most else t[: most // 2] + t[most // 2 - most :] for t in spelt]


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
        states = self.model(torch.tensor([tokens], device=self.model.device)).last_hidden_state
        return nn.functional.normalize(states[0].float().mean(0), dim=0)
