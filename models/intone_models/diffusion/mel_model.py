"""A model that turns a line into a mel spectrogram."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from intone_models.audio.mel import MelConfig
from intone_models.prosody_encoder.config import ReaderConfig
from intone_models.prosody_encoder.encoder import ProsodyEncoder
from intone_models.prosody_encoder.text_input import Line


class MelVoiceConfig(ReaderConfig):
    mel: MelConfig = MelConfig()
    # A BigVGAN comes with `--init`, and is copied into the bundle.
    vocoder: Literal["griffin-lim", "bigvgan"]


class MelModel(ProsodyEncoder, ABC):
    kind: ClassVar[str]
    config_type: ClassVar[type[MelVoiceConfig]]
    loss_names: ClassVar[tuple[str, ...]]
    config: MelVoiceConfig

    def __init__(self, config: MelVoiceConfig) -> None:
        super().__init__(config)
        self.config = config

    @abstractmethod
    def losses(
        self, batch: Mapping[str, Tensor], wanted: Collection[str], shared: dict[str, Any]
    ) -> dict[str, Tensor]:
        """Each [B], for lines and references with mel [B, mels, T] and its frame_lengths [B]."""

    @abstractmethod
    def speak(
        self, phonemes: str, line: Line, speaker: Tensor, rates: np.ndarray, rng: torch.Generator
    ) -> tuple[Tensor, np.ndarray]:
        """A mel [mels, T] and the frames [N] of each phone and edge, at these rates [N]."""
