"""A model that turns a tokenised sentence into a mel spectrogram."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from intone_models.audio.mel import MelConfig
from intone_models.prosody_encoder.config import EncoderModelConfig
from intone_models.prosody_encoder.encoder import ProsodyEncoder
from intone_models.prosody_encoder.text_input import TokenisedSentence


class MelVoiceConfig(EncoderModelConfig):
    mel: MelConfig = MelConfig()
    """The mel spectrogram that the model predicts."""
    vocoder: Literal["griffin-lim", "bigvgan"]
    """The vocoder; a BigVGAN must come with `--init`, and is copied into the bundle."""


class MelModel(ProsodyEncoder, ABC):
    kind: ClassVar[str]
    config_type: ClassVar[type[MelVoiceConfig]]
    loss_names: ClassVar[tuple[str, ...]]
    config: MelVoiceConfig

    @abstractmethod
    def losses(
        self, batch: Mapping[str, Tensor], wanted: Collection[str], shared: dict[str, Any]
    ) -> dict[str, Tensor]:
        """Each [B]. The batch has sentences, references, mel [B, mels, T] and frame_lengths."""

    @abstractmethod
    def speak(
        self,
        phonemes: str,
        tokenised: TokenisedSentence,
        speaker: Tensor,
        rates: np.ndarray,
        rng: torch.Generator,
    ) -> tuple[Tensor, np.ndarray]:
        """A mel [mels, T] and the frames [N] of each phone and edge, at these rates [N]."""
