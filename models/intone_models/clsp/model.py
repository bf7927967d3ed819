"""The dual encoder."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.clsp.config import ClspConfig
from intone_models.clsp.pretrained import PretrainedSpeechEncoder, PretrainedTextEncoder
from intone_models.clsp.speech_encoder import SmallSpeechEncoder
from intone_models.clsp.text_encoder import SmallTextEncoder
from intone_models.layers.masking import length_mask, masked_mean

_FIRST_SCALE, _MAX_SCALE = 1 / 0.07, 100.0


class _Head(nn.Sequential):
    def __init__(self, channels: int, dimensions: int) -> None:
        super().__init__(
            nn.Linear(channels, dimensions), nn.ReLU(), nn.Linear(dimensions, dimensions)
        )

    def forward(self, x: Tensor) -> Tensor:
        return functional.normalize(super().forward(x).float(), dim=1)


class _Temperature(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.log_scale = nn.Parameter(torch.tensor([math.log(_FIRST_SCALE)]))

    def forward(self) -> Tensor:
        """The scale 1/τ."""
        return self.log_scale[0].clamp(max=math.log(_MAX_SCALE)).exp()


class Clsp(nn.Module):
    def __init__(self, config: ClspConfig) -> None:
        super().__init__()
        self.config, speech, text = config, config.speech, config.text
        self.speech_encoder = (
            PretrainedSpeechEncoder(speech.base, config.trust_remote_code)
            if speech.base
            else SmallSpeechEncoder(speech)
        )
        self.text_encoder = (
            PretrainedTextEncoder(text.base, text.max_tokens, config.trust_remote_code)
            if text.base
            else SmallTextEncoder(text)
        )
        self.speech_head = _Head(self.speech_encoder.channels, config.dimensions)
        self.text_head = _Head(self.text_encoder.channels, config.dimensions)
        self.temperature = _Temperature()

    def embed_speech(self, batch: dict[str, Tensor]) -> Tensor:
        """Unit rows [B, dimensions], for what the speech encoder collated."""
        states, lengths = self.speech_encoder(batch)
        mask = length_mask(lengths, states.shape[1])
        return self.speech_head(masked_mean(states.transpose(1, 2), mask))

    def embed_text(self, tokens: Tensor, mask: Tensor) -> Tensor:
        """Unit rows [B, dimensions], of tokens [B, T]."""
        return self.text_head(self.text_encoder(tokens, mask))
