"""The conventions in which a model sees pitch and energy. `model.features` names one."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from intone_models.alignment.monotonic import durations_between
from intone_models.audio import SAMPLE_RATE
from intone_models.layers.masking import row_mean
from intone_models.oscilla.feature_scales import CENTRE_DB, CENTRE_HZ, DECIBELS, FLOOR_DB, OCTAVES

# The weight of the pitch loss in unvoiced frames, whose pitch is only interpolated.
_UNVOICED_WEIGHT = 0.3


class Frames(NamedTuple):
    """The frame-level conditioning of the decoder and the generator."""

    pitch: Tensor  # [B, T], in Hz
    energy: Tensor  # [B, T]
    contours: Tensor  # [B, channels, T]: both, as the networks see them
    mask: Tensor  # [B, 1, T]
    # [B]: a factor on the formant emphasis and the aperiodic gain, which only synthesis has.
    emphasis: Tensor | None = None


def _scale_pitch(hertz: Tensor) -> Tensor:
    """Unvoiced frames, at 0 Hz, become 0."""
    return torch.log2(torch.where(hertz > 0, hertz, CENTRE_HZ) / CENTRE_HZ) / OCTAVES


def _scale_energy(decibels: Tensor) -> Tensor:
    return (decibels.clamp(min=FLOOR_DB) - CENTRE_DB) / DECIBELS


def _interpolate_on_host(pitch: Tensor) -> Tensor:
    """Fill the unvoiced frames of pitch [B, T], linearly in its logarithm and flat at the ends."""
    rows, time = pitch.numpy().copy(), np.arange(pitch.shape[1])
    for row in rows:
        known = np.flatnonzero(row > 0)
        row[:] = np.exp(np.interp(time, known, np.log(row[known]))) if known.size else CENTRE_HZ
    return torch.from_numpy(rows)


def _interpolate_on_device(pitch: Tensor) -> Tensor:
    """The same, in shapes that do not depend on the values, so the host need not wait for them."""
    voiced, size = pitch > 0, pitch.shape[1]
    time = torch.arange(size, device=pitch.device)
    before = torch.where(voiced, time, -1).cummax(1).values
    after = torch.where(voiced, time, size).flip(1).cummin(1).values.flip(1)
    before, after = before.where(before >= 0, after), after.where(after < size, before)
    logs = torch.where(voiced, pitch, CENTRE_HZ).log()
    start, end = (logs.gather(1, place.clamp(0, size - 1)) for place in (before, after))
    return torch.lerp(start, end, (time - before) / (after - before).clamp(min=1)).exp()


class Continuous:
    """Pitch is interpolated where unvoiced, so no voicing decision can go wrong. Energy is dBFS.

    A pitch head has `pitch_outputs` channels, and the decoder gets `channels`.
    """

    channels, pitch_outputs, mel_rate = 2, 1, SAMPLE_RATE

    def measure(self, pitch: Tensor, decibels: Tensor, mel: Tensor) -> tuple[Tensor, Tensor]:
        """A recording's pitch and energy [B, T], from a pitch track that is 0 where unvoiced."""
        interpolate = _interpolate_on_host if pitch.is_cpu else _interpolate_on_device
        return interpolate(pitch.detach()), decibels

    def encode(self, pitch: Tensor, energy: Tensor) -> Tensor:
        return torch.stack([_scale_pitch(pitch), _scale_energy(energy)], dim=1)

    def decode(self, pitch: Tensor, energy: Tensor) -> tuple[Tensor, Tensor]:
        """From the heads' outputs, [B, pitch_outputs, T] and [B, T]."""
        return CENTRE_HZ * torch.exp2(pitch[:, 0] * OCTAVES), energy * DECIBELS + CENTRE_DB

    def pitch_loss(self, head: Tensor, pitch: Tensor, voiced: Tensor, mask: Tensor) -> Tensor:
        weights = torch.where(voiced, 1.0, _UNVOICED_WEIGHT)[:, None] * mask
        return row_mean((head[:, 0] - _scale_pitch(pitch)).abs(), weights)

    def energy_loss(self, head: Tensor, energy: Tensor, mask: Tensor) -> Tensor:
        return row_mean((head - _scale_energy(energy)).abs(), mask)

    def voicing_loss(self, head: Tensor, voiced: Tensor, mask: Tensor) -> Tensor:
        """Only for a convention whose pitch head has a second channel."""
        errors = binary_cross_entropy_with_logits(head[:, 1], voiced.float(), reduction="none")
        return row_mean(errors, mask)

    def contour_downsampler(self) -> nn.Conv1d:
        """Downsamples the contours from frames to slots."""
        return nn.Conv1d(self.channels, 8, 3, stride=2, padding=1)

    def round(self, durations: Tensor) -> Tensor:
        """Rounding the boundaries, and not each duration, keeps the errors from adding up."""
        ends = (durations.double().cumsum(1) + 0.5).floor().long()
        return durations_between(ends)


class Gated(Continuous):
    """Pitch is 0 in frames that the model predicts to be unvoiced."""

    channels, pitch_outputs = 3, 2

    def measure(self, pitch: Tensor, decibels: Tensor, mel: Tensor) -> tuple[Tensor, Tensor]:
        return pitch, decibels

    def encode(self, pitch: Tensor, energy: Tensor) -> Tensor:
        return torch.stack([_scale_pitch(pitch), pitch > 0, _scale_energy(energy)], dim=1)

    def decode(self, pitch: Tensor, energy: Tensor) -> tuple[Tensor, Tensor]:
        hertz, decibels = super().decode(pitch, energy)
        return hertz * (pitch[:, 1] > 0), decibels

    def pitch_loss(self, head: Tensor, pitch: Tensor, voiced: Tensor, mask: Tensor) -> Tensor:
        return row_mean((head[:, 0] - _scale_pitch(pitch)).abs(), voiced[:, None])


class StyleTts2(Continuous):
    """Networks see pitch in Hz, near 0 where unvoiced, and the log norm of the mel frame."""

    # StyleTTS2 lays its mel filters out for 16 kHz, though its audio is at 24 kHz.
    mel_rate = 16_000

    def measure(self, pitch: Tensor, decibels: Tensor, mel: Tensor) -> tuple[Tensor, Tensor]:
        return pitch, torch.logsumexp(2 * (4 * mel - 4), dim=1) / 2

    def encode(self, pitch: Tensor, energy: Tensor) -> Tensor:
        return torch.stack([pitch, energy], dim=1)

    def decode(self, pitch: Tensor, energy: Tensor) -> tuple[Tensor, Tensor]:
        return pitch[:, 0], energy

    def pitch_loss(self, head: Tensor, pitch: Tensor, voiced: Tensor, mask: Tensor) -> Tensor:
        return row_mean(smooth_l1_loss(head[:, 0], pitch, reduction="none"), mask)

    def energy_loss(self, head: Tensor, energy: Tensor, mask: Tensor) -> Tensor:
        return row_mean(smooth_l1_loss(head, energy, reduction="none"), mask)

    def contour_downsampler(self) -> nn.Conv1d:
        return nn.Conv1d(2, 2, 3, stride=2, padding=1, groups=2)

    def round(self, durations: Tensor) -> Tensor:
        return durations.round().long()


Features = Continuous
FEATURES: dict[str, Features] = {
    "continuous": Continuous(),
    "gated": Gated(),
    "styletts2": StyleTts2(),
}
