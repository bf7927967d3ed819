"""The encoder: ALBERT over phoneme tokens."""

from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.oscilla import MAX_TOKENS
from intone_models.oscilla.config import BertConfig


class PlBert(nn.Module):
    def __init__(self, symbols: int, config: BertConfig) -> None:
        # transformers takes seconds to import, and the small voices do without it.
        from transformers import AlbertConfig, AlbertModel

        super().__init__()
        sizes = {
            "vocab_size": symbols,
            "hidden_size": config.channels,
            "num_hidden_layers": config.layers,
            "num_attention_heads": config.heads,
            "intermediate_size": config.feed_forward,
            "max_position_embeddings": MAX_TOKENS,
        }
        self.albert = AlbertModel(AlbertConfig.from_dict(sizes), add_pooling_layer=False)

    def forward(self, tokens: Tensor, lengths: Tensor) -> Tensor:
        """tokens [B, N] -> [B, N, channels]. A longer row than ALBERT takes goes in pieces."""
        mask = length_mask(lengths, tokens.shape[1])[:, 0]
        pieces = -(-tokens.shape[1] // MAX_TOKENS)
        # One call whatever the length, since ZeRO 3 needs the same calls on every worker.
        tokens, piece_mask = (
            nn.functional.pad(x, (0, -x.shape[1] % pieces)).view(len(x) * pieces, -1)
            for x in (tokens, mask)
        )
        states = self.albert(tokens, attention_mask=piece_mask.long()).last_hidden_state
        return states.reshape(len(mask), -1, states.shape[2])[:, : mask.shape[1]] * mask[..., None]
