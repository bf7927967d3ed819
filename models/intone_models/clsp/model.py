"""The dual encoder."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.clsp.config import ClspConfig
from intone_models.clsp.frozen import FrozenSpeechEncoder, FrozenTextEncoder
from intone_models.clsp.instructions.reader import InstructionReader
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


class _Normalise(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return functional.normalize(x.float(), dim=1)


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
        trusted = config.trust_remote_code
        self.speech_encoder: SmallSpeechEncoder | PretrainedSpeechEncoder | FrozenSpeechEncoder
        self.text_encoder: SmallTextEncoder | PretrainedTextEncoder | FrozenTextEncoder
        if speech.frozen:
            self.speech_encoder = FrozenSpeechEncoder(speech, trusted, config.dimensions)
        elif speech.base:
            self.speech_encoder = PretrainedSpeechEncoder(speech, trusted)
        else:
            self.speech_encoder = SmallSpeechEncoder(speech)
        if text.base:
            text_type = FrozenTextEncoder if text.frozen else PretrainedTextEncoder
            self.text_encoder = text_type(text, trusted)
        else:
            self.text_encoder = SmallTextEncoder(text)
        self.speech_head = (
            _Normalise()
            if speech.frozen
            else _Head(self.speech_encoder.channels, config.dimensions)
        )
        self.text_head = _Head(self.text_encoder.channels, config.dimensions)
        self.temperature = _Temperature()
        self.instruction_reader = None
        if config.instruction_reader and isinstance(self.text_encoder, FrozenTextEncoder):
            self.instruction_reader = InstructionReader(
                config.instruction_reader, self.text_encoder.base, trusted
            )

    def embed_speech(self, batch: dict[str, Tensor]) -> Tensor:
        """Unit rows [B, dimensions], for what the speech encoder collated."""
        states, lengths = self.speech_encoder(batch)
        mask = length_mask(lengths, states.shape[1])
        return self.speech_head(masked_mean(states.transpose(1, 2), mask))

    def embed_text(self, *batch: Tensor) -> Tensor:
        """Unit rows [B, dimensions], for the tensors that the text encoder collated."""
        return self.text_head(self.text_encoder(*batch))
