"""CLSP's encoders on frozen models: features that are pooled over time, and a projection of them.

Nothing before the pooling learns, so a clip's or a caption's features can be computed once.
"""

import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.clsp.clips import Clip
from intone_models.clsp.config import ClspConfig, Pin, SpeechConfig, TextConfig
from intone_models.clsp.frozen_base import FrozenBase, PinnedFiles, digest_of, find_files
from intone_models.clsp.pretrained import LayerWeights
from intone_models.clsp.speech_models import layers_of_clip, load_speech_model, probe_shape
from intone_models.clsp.text_model import TextModel, batches_by_length
from intone_models.errors import InputError
from intone_models.layers.masking import masked_mean

_MIDDLE_HERTZ, _QUANTILES, _SECTIONS = 180.0, (0.1, 0.25, 0.5, 0.75, 0.9), 6
_PITCH_FEATURES = len(_QUANTILES) + _SECTIONS + 2
# Over time: the mean and the standard deviation.
_STATISTICS = 2
_TEXTS_AT_ONCE = 32


class _Projection(nn.Module):
    """Of rows [B, layers × features + extra], which it first standardises."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, pin: Pin, extra: int, channels: int, dropout: float) -> None:
        super().__init__()
        self.pin, self.channels, self.size = pin, channels, pin.layers * pin.features + extra
        self.register_buffer("mean", torch.zeros(self.size))
        self.register_buffer("deviation", torch.ones(self.size))
        self.weights, self.dropout = LayerWeights(pin.layers), nn.Dropout(dropout)
        self.pooled = nn.Linear(pin.features, channels)
        self.extra = nn.Linear(extra, channels, bias=False) if extra else None

    @property
    def device(self) -> torch.device:
        return self.mean.device

    def fit(self, features: Tensor) -> None:
        """Take the means and deviations of some of the corpus's rows."""
        deviation = features.std(0, correction=0)
        self.mean.copy_(features.mean(0))
        self.deviation.copy_(deviation.clamp(min=max(0.05 * float(deviation.median()), 1e-4)))

    def project(self, features: Tensor) -> Tensor:
        x, size = (features - self.mean) / self.deviation, self.pin.layers * self.pin.features
        y = self.pooled(self.dropout(self.weights(x[:, :size].unflatten(1, (self.pin.layers, -1)))))
        return y + self.extra(x[:, size:]) if self.extra else y


class FrozenSpeechEncoder(_Projection):
    """It projects straight into the shared space. A head with a hidden layer learns speakers."""

    def __init__(self, config: SpeechConfig, trust_remote_code: bool, dimensions: int) -> None:
        base = FrozenBase(config, lambda folder: load_speech_model(folder, trust_remote_code))
        super().__init__(base.pin, base.pin.layers + _PITCH_FEATURES, dimensions, config.dropout)
        self.base = base

    @torch.no_grad()
    def features(self, clips: Sequence[Clip]) -> Tensor:
        """[clips, size], on the CPU."""
        rows = []
        for clip in clips:
            x = layers_of_clip(self.base.on(self.device), clip.samples)[-self.pin.layers :].float()
            deviation = x.std(1, correction=0)
            # How quickly each layer changes, which follows the speaking rate.
            change = x.diff(dim=1, prepend=x[:, :1]).abs().mean(1) / deviation.clamp(min=1e-4)
            pooled = torch.cat([torch.cat([x.mean(1), deviation], 1).flatten(), change.mean(1)])
            rows.append(torch.cat([pooled.cpu(), _pitch_features(clip.pitch)]))
        return torch.stack(rows)

    def collate(self, clips: Sequence[Clip]) -> dict[str, Tensor]:
        return {"features": self.features(clips)}

    def forward(self, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """One state for each clip [B, 1, channels], and so lengths [B] of 1."""
        states = self.project(batch["features"])[:, None]
        return states, torch.ones(len(states), dtype=torch.long, device=states.device)

    def save(self, folder: Path) -> None:
        self.base.save(folder)


def _pitch_features(pitch: np.ndarray) -> Tensor:
    """In octaves: its level, contour and range. Then the share of voiced frames.

    A recogniser's encoder keeps little of the exact pitch.
    """
    voiced = pitch > 0
    octaves = np.log2(pitch[voiced] / _MIDDLE_HERTZ) if voiced.any() else np.zeros(1)
    levels, median = np.quantile(octaves, _QUANTILES), np.median(octaves)
    parts = np.array_split(octaves, _SECTIONS)
    contour = [np.median(part) - median if len(part) else 0 for part in parts]
    share = voiced.sum() / max(len(voiced), 1)
    return torch.tensor([*levels, *contour, np.ptp(levels), share], dtype=torch.float32)


class FrozenTextEncoder(_Projection):
    def __init__(self, config: TextConfig, trust_remote_code: bool) -> None:
        base = FrozenBase(
            config, lambda path: TextModel(path, config.max_tokens, trust_remote_code)
        )
        super().__init__(base.pin, 0, config.channels, config.dropout)
        self.base = base

    @torch.no_grad()
    def features(self, texts: Sequence[str]) -> Tensor:
        """[texts, size], on the CPU."""
        model, rows = self.base.on(self.device), torch.zeros(len(texts), self.size)
        with self.base.lock:
            for chosen in batches_by_length(texts, _TEXTS_AT_ONCE):
                batch = model.tokenise([texts[index] for index in chosen])
                tokens, mask = (tensor.to(self.device) for tensor in batch.values())
                layers = model.layers(tokens, mask)[-self.pin.layers :]
                rows[chosen] = masked_mean(
                    torch.cat(layers, 2).transpose(1, 2), mask[:, None]
                ).cpu()
        return rows

    def unknown_words(self, text: str) -> list[str]:
        return []

    def is_cut(self, text: str) -> bool:
        with self.base.lock:
            return self.base.on(self.device).is_cut(text)

    def collate(self, texts: Sequence[str]) -> dict[str, Tensor]:
        return {"features": self.features(texts)}

    def forward(self, features: Tensor) -> Tensor:
        """[B, channels], of features [B, size]."""
        return self.project(features)

    def save(self, folder: Path) -> None:
        self.base.save(folder)


def with_pins(config: ClspConfig) -> ClspConfig:
    """`config`, with a pin for each frozen encoder: the one that it inherited, or else today's."""
    sides = {}
    for side, encoder in (("speech", config.speech), ("text", config.text)):
        pin = None
        if encoder.frozen and encoder.base:
            digest = digest_of(folder := _pinned_folder(encoder) or find_files(encoder.base, side))
            layers, features = _feature_shape(side, str(folder), digest, config.trust_remote_code)
            pin = Pin(
                digest=digest,
                revision=None if Path(encoder.base).exists() else folder.name,
                layers=layers if encoder.weigh_layers else 1,
                features=features,
            )
        sides[side] = encoder.model_copy(update={"pin": pin})
    return config.model_copy(update=sides)


def _pinned_folder(encoder: SpeechConfig | TextConfig) -> Path | None:
    """None if it has no pin, or one that is another base's."""
    with contextlib.suppress(InputError):
        return PinnedFiles(encoder).folder()
    return None


@functools.cache
def _feature_shape(side: str, folder: str, digest: str, is_trusted: bool) -> tuple[int, int]:
    """Cached by the digest too, since a sweep plans each of its runs twice."""
    if side == "text":
        config = TextModel(folder, 8, is_trusted).module.config
        return config.num_hidden_layers + 1, config.hidden_size
    layers, _, channels = probe_shape(load_speech_model(folder, is_trusted), folder)
    return layers, _STATISTICS * channels
