"""The training forward pass of one batch. Each result is computed on first use, and cached."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from intone_models.alignment.aligner import Alignment
from intone_models.alignment.monotonic import durations_between, expand, soft_expand
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.layers.masking import crop, length_mask, random_starts
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.predictor import Contours
from intone_models.oscilla.style_diffusion import Condition

SLOT = FRAMES_PER_SLOT * HOP
_JDC_VOICED_FROM_HZ = 40.0
_SAMPLING_STEPS = 3


class AudioPair(NamedTuple):
    fake: Tensor  # [B, N]
    real: Tensor  # [B, N]
    lengths: Tensor  # [B], in samples


class TrainingForward:
    def __init__(self, model: OscillaTts, batch: Mapping[str, Tensor]) -> None:
        self.model, self.batch = model, batch
        self.tokens, self.token_lengths = batch["tokens"], batch["token_lengths"]
        self.frame_lengths = batch["frame_lengths"]
        self.slots = self.frame_lengths // FRAMES_PER_SLOT
        self.padded_slots = batch["pitch"].shape[1] // FRAMES_PER_SLOT
        self.text_mask = length_mask(self.token_lengths, self.tokens.shape[1])
        self.frame_mask = length_mask(self.frame_lengths, batch["pitch"].shape[1])

    @cached_property
    def mel(self) -> Tensor:
        return self.model.mel(self.batch["audio"])

    @cached_property
    def jdc_pitch(self) -> Tensor:
        assert self.model.pitch_extractor is not None
        return self.model.pitch_extractor(self.mel, self.frame_lengths)

    @cached_property
    def pitch_track(self) -> Tensor:
        """Pitch in Hz, 0 where unvoiced: from JDC if the model has it, else from the shards."""
        if self.model.pitch_extractor is None:
            return self.batch["pitch"]
        pitch = self.jdc_pitch.detach()
        return pitch * (pitch > _JDC_VOICED_FROM_HZ) * self.frame_mask[:, 0]

    @cached_property
    def measured(self) -> tuple[Tensor, Tensor]:
        """The recording's pitch and energy."""
        return self.model.features.measure(self.pitch_track, self.batch["energy"], self.mel)

    @cached_property
    def alignment(self) -> Alignment:
        assert self.model.aligner is not None
        return self.model.aligner(self.tokens, self.token_lengths, self.mel, self.frame_lengths)

    @cached_property
    def durations(self) -> Tensor:
        """The teacher's or the aligner's, with each token delayed by `lead` slots if they fit."""
        has_teacher = self.model.config.objective.durations == "teacher"
        durations = self.batch["durations"] if has_teacher else self.alignment.durations
        positions = torch.arange(self.tokens.shape[1], device=self.tokens.device)
        tokens_left = self.token_lengths[:, None] - 1 - positions
        latest = self.slots[:, None] - tokens_left.clamp(min=0)
        ends = (durations.cumsum(1) + self.model.config.lead).minimum(latest)
        return durations_between(ends)

    @cached_property
    def style(self) -> Tensor:
        return self.model.encode_style(self.mel, self.frame_lengths)

    @cached_property
    def text(self) -> Tensor:
        return self.model.text_encoder(self.tokens, self.token_lengths)

    @cached_property
    def context(self) -> Tensor:
        return self.model.context(self.tokens, self.token_lengths, self.text)

    @cached_property
    def duration_outputs(self) -> tuple[Tensor, Tensor]:
        """The duration predictor's features and logits."""
        return self.model.predict_durations(self.context, self.token_lengths, self.style)

    @cached_property
    def contours(self) -> Contours:
        aligned = expand(self.duration_outputs[0], self.durations, self.padded_slots)
        return self.model.contour_predictor(aligned, self.model.prosodic(self.style), self.slots)

    @cached_property
    def condition(self) -> Condition:
        with torch.no_grad():
            mel, lengths = self.batch["reference"], self.batch["reference_lengths"]
            reference = self.model.encode_style(mel.transpose(1, 2), lengths)
        return Condition(self.context, self.token_lengths, reference)

    @cached_property
    def sampled_style(self) -> Tensor:
        assert self.model.diffusion is not None
        return self.model.diffusion.sample(self.condition, steps=_SAMPLING_STEPS)

    @cached_property
    def reconstruction(self) -> AudioPair:
        """Speech with the recording's own pitch and energy."""
        return self._reconstruct(*self.measured)

    @cached_property
    def reconstruction_from_predicted_energy(self) -> AudioPair:
        """It keeps the recording's pitch, without which their harmonics could not be compared."""
        return self._reconstruct(self.measured[0], self.model.features.decode(*self.contours)[1])

    @cached_property
    def joint_reconstruction(self) -> AudioPair:
        """Speech with the recording's durations, and predicted pitch and energy."""
        return self._reconstruct(*self.model.features.decode(*self.contours))

    @cached_property
    def from_text(self) -> AudioPair:
        """A crop of speech from text alone, differentiable in its durations, and a real crop."""
        model = self.model
        style = self.sampled_style if model.diffusion else self.style
        features, logits = model.predict_durations(self.context, self.token_lengths, style)
        durations = logits.sigmoid().sum(2) * self.text_mask[:, 0]
        size = self._slots_in(model.config.objective.judged_seconds)
        total = durations.detach().sum(1).ceil().long()
        times = random_starts(total, size)[:, None] + torch.arange(size, device=total.device)
        slots = total.minimum(self.slots).clamp(max=size)
        contours = model.contour_predictor(
            soft_expand(features, durations, times), model.prosodic(style), slots
        )
        aligned = soft_expand(self.text, durations, times).transpose(1, 2)
        fake = model.decode_aligned(aligned, slots, *model.features.decode(*contours), style)
        return self._pair_with_recording(fake, random_starts(self.slots, size), slots)

    def _slots_in(self, seconds: float | None) -> int:
        return (
            min(round(seconds * SAMPLE_RATE / SLOT), self.padded_slots)
            if seconds
            else self.padded_slots
        )

    def _reconstruct(self, pitch: Tensor, energy: Tensor) -> AudioPair:
        size = self._slots_in(self.model.config.objective.crop_seconds)
        starts, slots = random_starts(self.slots, size), self.slots.clamp(max=size)
        aligned = expand(self.text, self.durations, self.padded_slots).transpose(1, 2)
        pitch, energy = (
            crop(x, starts * FRAMES_PER_SLOT, size * FRAMES_PER_SLOT) for x in (pitch, energy)
        )
        fake = self.model.decode_aligned(
            crop(aligned, starts, size), slots, pitch, energy, self.style
        )
        return self._pair_with_recording(fake, starts, slots)

    def _pair_with_recording(self, fake: Tensor, starts: Tensor, slots: Tensor) -> AudioPair:
        real = crop(self.batch["audio"], starts * SLOT, fake.shape[1])
        return AudioPair(fake, real * length_mask(slots * SLOT, fake.shape[1])[:, 0], slots * SLOT)
