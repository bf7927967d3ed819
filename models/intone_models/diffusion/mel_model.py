"""A model that turns a tokenised sentence into a mel spectrogram."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from intone_models.audio.mel import MelConfig
from intone_models.prosody_encoder.config import EncoderModelConfig
from intone_models.prosody_encoder.encoder import ProsodyEncoder
from intone_models.prosody_encoder.text_input import TokenisedSentence
from intone_models.vocoders.config import SourceFilterVocoderConfig


class MelVoiceConfig(EncoderModelConfig):
    mel: MelConfig = MelConfig()
    """The mel spectrogram that the model predicts."""
    vocoder: Literal["griffin-lim", "bigvgan", "source-filter"]
    """The vocoder. `bigvgan` is one that `--init` brings, and `source-filter` trains in this run.
    The bundle holds a copy of either."""
    source_filter: SourceFilterVocoderConfig = SourceFilterVocoderConfig()
    """The vocoder that trains in this run, if `vocoder` is `source-filter`."""


class PhoneProsody(NamedTuple):
    """What the text asks of each phone and edge."""

    rates: np.ndarray  # [N]
    # [N, 2]: the ratio to the model's own pitch, and the hertz to add.
    pitches: np.ndarray


def duration_deviance(frames: Tensor, log_predicted: Tensor) -> Tensor:
    """Close to the squared error of log durations, whose optimum is a tenth too fast."""
    log_ratio = frames.log() - log_predicted
    return 2 * (log_ratio.exp() - log_ratio - 1)


class MelModel(ProsodyEncoder, ABC):
    kind: ClassVar[str]
    config_type: ClassVar[type[MelVoiceConfig]]
    loss_names: ClassVar[tuple[str, ...]]
    config: MelVoiceConfig

    @property
    def controls_pitch(self) -> bool:
        return False

    def absent(self) -> tuple[set[str], set[str]]:
        """The parts and losses that its settings leave out."""
        return set(), set()

    @abstractmethod
    def losses(
        self, batch: Mapping[str, Tensor], wanted: Collection[str], shared: dict[str, Any]
    ) -> dict[str, Tensor]:
        """Each [B]. The batch has sentences, references, mel [B, mels, T], pitch and lengths."""

    @abstractmethod
    def speak(
        self,
        phonemes: str,
        tokenised: TokenisedSentence,
        speaker: Tensor,
        prosody: PhoneProsody,
        rng: torch.Generator,
    ) -> tuple[Tensor, np.ndarray]:
        """A mel [mels, T] and the frames [N] of each phone and edge."""
