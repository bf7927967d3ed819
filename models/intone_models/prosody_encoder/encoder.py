"""The encoder: two streams, joined word by word."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.layers.settings import StyleEncoderConfig
from intone_models.layers.style_encoder import build_style_encoder
from intone_models.layers.time_conv import TimeConv
from intone_models.prosody_encoder.blocks import Blocks
from intone_models.prosody_encoder.bpe import EDGE, MASK, Bpe
from intone_models.prosody_encoder.config import EncoderConfig, EncoderModelConfig
from intone_models.prosody_encoder.text_input import (
    TokenisedSentence,
    Word,
    collate_sentences,
    tokenise_sentence,
)

PARTS = ("phoneme_stream", "word_stream", "fusion", "speaker_encoder")
MELS = 80


class _PhonemeStream(nn.Module):
    def __init__(self, config: EncoderConfig, speaker: int) -> None:
        super().__init__()
        # Row 0 is for an empty slot, and the last row is the mask token.
        self.embedding = nn.Embedding(len(config.symbols) + 2, config.channels)
        self.blocks = Blocks(config, speaker)

    def forward(self, symbols: Tensor, lengths: Tensor, speaker: Tensor) -> Tensor:
        embedded = (self.embedding(symbols) * (symbols > 0)[..., None]).sum(2)
        return self.blocks(embedded, lengths, speaker)


class _WordStream(nn.Module):
    def __init__(self, config: EncoderConfig, speaker: int) -> None:
        super().__init__()
        self.bpe = Bpe(config.merges)
        self.embedding = nn.Embedding(self.bpe.size, config.channels)
        # Small, so that a rare piece says little until it has been learnt.
        nn.init.normal_(self.embedding.weight, std=0.1)
        self.blocks = Blocks(config, speaker)

    def forward(self, pieces: Tensor, lengths: Tensor, speaker: Tensor) -> Tensor:
        return self.blocks(self.embedding(pieces), lengths, speaker)


class _Fusion(nn.Module):
    def __init__(self, config: EncoderConfig, speaker: int) -> None:
        super().__init__()
        self.blocks, self.norm = Blocks(config, speaker), nn.LayerNorm(config.channels)
        self.projection = TimeConv(config.channels, config.channels, 3)

    def forward(self, x: Tensor, lengths: Tensor, speaker: Tensor) -> Tensor:
        mask = length_mask(lengths, x.shape[1]).mT
        return self.projection(self.norm(self.blocks(x, lengths, speaker)) * mask) * mask


def expand_word_states(states: Tensor, batch: Mapping[str, Tensor]) -> Tensor:
    """The mean of each word's pieces' states [B, M, C], repeated for its phones: [B, N, C]."""
    same_word = batch["phone_words"][..., None] == batch["piece_words"][:, None]
    same_word = (same_word & length_mask(batch["piece_lengths"], states.shape[1])).to(states.dtype)
    return same_word @ states / same_word.sum(2, keepdim=True)


class ProsodyEncoder(nn.Module):
    """The models that use the encoder extend it, so that its parts have the same names in all."""

    def __init__(self, config: EncoderModelConfig) -> None:
        super().__init__()
        self.config, encoder, size = config, config.encoder, config.speaker.dimensions
        self.phoneme_stream = _PhonemeStream(encoder, size)
        self.word_stream = _WordStream(encoder, size)
        self.fusion = _Fusion(encoder, size)
        style_config = StyleEncoderConfig(channels=config.speaker.channels)
        self.speaker_encoder = (
            None if config.speaker.wespeaker else build_style_encoder(MELS, size, style_config)
        )

    @property
    def device(self) -> torch.device:
        return self.word_stream.bpe.merges.device

    def tokenise(self, phonemes: str, words: Sequence[Word]) -> TokenisedSentence:
        return tokenise_sentence(phonemes, words, self.word_stream.bpe, self.config.encoder.symbols)

    def embed_speaker(self, reference: Tensor, lengths: Tensor) -> Tensor:
        """[B, S], of what `SpeakerFeatures` gives. A length of 0 is an unknown speaker: zeros."""
        encoder = self.speaker_encoder
        embedding = encoder(reference.mT.float(), lengths) if encoder else reference[:, 0]
        return (
            nn.functional.rms_norm(embedding.float(), embedding.shape[1:]) * (lengths > 0)[:, None]
        )

    def embed_clip(self, features: Tensor) -> Tensor:
        """[S], of one clip's features [T, C]."""
        lengths = torch.tensor([len(features)], device=self.device)
        return self.embed_speaker(features.to(self.device)[None], lengths)[0]

    def encode(self, batch: Mapping[str, Tensor], speaker: Tensor) -> Tensor:
        """An embedding [B, N, C] for each phone of collated sentences, and zeros in the padding."""
        pieces, lengths = batch["pieces"], batch["phone_lengths"]
        if self.word_stream.training and (probability := self.config.encoder.word_dropout):
            draw = torch.rand(pieces.shape, device=pieces.device).gather(1, batch["piece_words"])
            pieces = pieces.masked_fill((draw < probability) & (pieces != EDGE), MASK)
        phones = self.phoneme_stream(batch["symbols"], lengths, speaker)
        words = self.word_stream(pieces, batch["piece_lengths"], speaker)
        return self.fusion(phones + expand_word_states(words, batch), lengths, speaker)

    def encode_sentence(self, tokenised: TokenisedSentence, speaker: Tensor) -> Tensor:
        """[1, N, C], with no padding, for a speaker [1, S]."""
        batch = {
            name: value.to(self.device) for name, value in collate_sentences([tokenised]).items()
        }
        return self.encode(batch, speaker)[:, : len(tokenised.symbols)]
