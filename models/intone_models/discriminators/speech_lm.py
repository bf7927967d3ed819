"""The speech LM discriminator: a frozen WavLM-like model, and a small trained head."""

import torch
from torch import Tensor, nn
from torchaudio.transforms import Resample

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.hub import transformers_config, transformers_model
from intone_models.discriminators.config import SpeechLmConfig
from intone_models.discriminators.waveform import ConvStack, DiscriminatorOutputs
from intone_models.errors import InputError

_RATE = 16_000


class SpeechLm:
    """Not a module of the model: it is never trained, so no checkpoint or bundle holds it."""

    def __init__(self, config: SpeechLmConfig) -> None:
        self.model = transformers_model("AutoModel", config.model)
        self.resample = Resample(SAMPLE_RATE, _RATE, dtype=torch.float32)

    def __call__(self, audio: Tensor) -> Tensor:
        """audio [B, N] -> the hidden states of all layers [B, layers·width, T]."""
        with torch.autocast(audio.device.type, enabled=False):
            audio = self.resample.to(audio.device)(audio.float())
        states = self.model.to(audio.device)(audio, output_hidden_states=True).hidden_states
        return torch.cat(states, dim=2).transpose(1, 2)


class SpeechLmDiscriminator(nn.Module):
    def __init__(self, config: SpeechLmConfig) -> None:
        super().__init__()
        try:
            backbone, width = transformers_config(config.model), config.channels
        except InputError as error:
            raise InputError(
                f"{error}\nSet model.discriminators.speech_lm.model to a copy of it, or train "
                "without it: --set model.discriminators.speech_lm=null"
            ) from None
        states = (backbone.num_hidden_layers + 1) * backbone.hidden_size
        self.stack = ConvStack(
            [
                nn.Conv1d(states, width, 1),
                nn.Conv1d(width, 2 * width, 5, padding=2),
                nn.Conv1d(2 * width, 4 * width, 5, padding=2),
                nn.Conv1d(4 * width, 4 * width, 5, padding=2),
                nn.Conv1d(4 * width, 1, 3, padding=1),
            ]
        )

    def forward(self, states: Tensor) -> DiscriminatorOutputs:
        return [self.stack(states)]
