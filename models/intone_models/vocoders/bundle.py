"""A vocoder's bundle, and a vocoder at the rate of the rest of Intone."""

from pathlib import Path

import numpy as np
import soxr
import torch
from torch import Tensor, nn

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.mel import MelConfig, VocoderMel
from intone_models.bundles.card import (
    FORMAT_WITH_SOURCE_FILTER,
    Card,
    read_card,
    read_model_config,
    write_card,
)
from intone_models.bundles.weights import Weights, load_part, write_weights
from intone_models.errors import InputError
from intone_models.layers.activation import without_previous
from intone_models.vocoders import BIGVGAN, GRIFFIN_LIM
from intone_models.vocoders.bigvgan import build_generator
from intone_models.vocoders.config import BigVganConfig
from intone_models.vocoders.griffin_lim import GriffinLim


def write_bundle(folder: Path, config: BigVganConfig, weights: Weights) -> None:
    if (final := without_previous(weights)) is not None:
        handover = config.handover.model_copy(update={"previous": None})
        config, weights = config.model_copy(update={"handover": handover}), final
    write_weights(folder, weights)
    model = config.model_dump(mode="json")
    card = Card(
        format_version=FORMAT_WITH_SOURCE_FILTER,
        kind=BIGVGAN,
        sample_rate=config.mel.rate,
        model=model,
    )
    write_card(folder, card)


def read_config(folder: Path) -> BigVganConfig:
    if (card := read_card(folder)).kind != BIGVGAN:
        raise InputError(f"{folder} holds a {card.kind!r} model, and not a vocoder")
    return read_model_config(folder, card, BigVganConfig)


def check_same_mel(what: object, theirs: MelConfig, ours: MelConfig) -> None:
    def plain(mel: MelConfig) -> dict[str, float]:
        return mel.model_dump() | {"high_hertz": mel.high_hertz or mel.rate / 2}

    if differences := [
        f"{k} {v:g}, not {plain(ours)[k]:g}"
        for k, v in plain(theirs).items()
        if v != plain(ours)[k]
    ]:
        raise InputError(f"{what} is for another mel spectrogram: it has {'; '.join(differences)}")


def to_mel_rate(samples: np.ndarray, mel: MelConfig) -> np.ndarray:
    return samples if mel.rate == SAMPLE_RATE else soxr.resample(samples, SAMPLE_RATE, mel.rate)


def analyse(mel: VocoderMel, samples: np.ndarray) -> Tensor:
    """The spectrogram [mels, T] of samples at 24 kHz, however few."""
    samples = to_mel_rate(samples, mel.config)
    samples = np.pad(samples, (0, max(mel.config.window - len(samples), 0)))
    return mel(torch.from_numpy(samples).to(mel.window.device)[None])[0]


class Vocoder:
    """`source` is `griffin-lim`, or a BigVGAN bundle's folder."""

    def __init__(self, source: str | Path, mel: MelConfig, device: str = "cpu") -> None:
        self.rate, self.device = mel.rate, device
        self.network: nn.Module = GriffinLim(mel)
        if source != GRIFFIN_LIM:
            config = read_config(Path(source))
            check_same_mel(f"the vocoder {source}", config.mel, mel)
            self.network = build_generator(config)
            load_part(self.network, "generator", Path(source))
        self.network.to(device).eval()

    @torch.no_grad()
    def __call__(self, mel: Tensor) -> np.ndarray:
        """Samples at 24 kHz, of mel [mels, T]."""
        samples = self.network(mel.to(self.device)[None])[0].cpu().numpy()
        return (
            samples if self.rate == SAMPLE_RATE else soxr.resample(samples, self.rate, SAMPLE_RATE)
        )
