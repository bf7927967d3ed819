"""OscillaTTS's reconstruction and prosody losses, each with one value for each utterance."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from intone_models.alignment.monotonic import expand
from intone_models.audio import HOP
from intone_models.audio.mel import LogMel
from intone_models.layers.masking import length_mask, masked_mean
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.contours import scale_energy, scale_pitch
from intone_models.oscilla.model import OscillaTts, Prosody

LOSSES = ("mel", "alignment", "duration", "duration_bce", "pitch", "voicing", "energy")


class OscillaLosses(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        # The short window sees plosives and the long one sees harmonics.
        self.resolutions = nn.ModuleList(
            [LogMel(40, fft=512, window=400, hop=150), LogMel(128, fft=1024, window=1024, hop=HOP)]
        )

    def forward(self, model: OscillaTts, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Each of `LOSSES` [B], for a batch from `collate`. The decoder gets the true prosody."""
        tokens, token_lengths = batch["tokens"], batch["token_lengths"]
        pitch, energy, frame_lengths = batch["pitch"], batch["energy"], batch["frame_lengths"]
        mel = model.mel(batch["audio"])
        durations, _, alignment_loss = model.aligner(tokens, token_lengths, mel, frame_lengths)
        style = model.style_encoder(mel, frame_lengths)
        text = model.text_encoder(tokens, token_lengths)
        audio = model.decode(text, Prosody(durations, pitch, energy), style)

        features, logits = model.duration_predictor(text, style, token_lengths)
        aligned = expand(features, durations, pitch.shape[1] // FRAMES_PER_SLOT)
        contours = model.contour_predictor(aligned, style, durations.sum(1))

        in_text = length_mask(token_lengths, tokens.shape[1])
        in_audio = length_mask(frame_lengths, pitch.shape[1])
        voiced = pitch > 0
        lasts = torch.arange(logits.shape[2], device=logits.device) < durations[..., None]
        return {
            "mel": self._mel_distance(audio, batch["audio"], frame_lengths * HOP),
            "alignment": alignment_loss,
            "duration": _mean((logits.sigmoid().sum(2) - lasts.sum(2)).abs(), in_text),
            "duration_bce": _mean(_cross_entropy(logits, lasts).mean(2), in_text),
            "pitch": _mean((contours.pitch - scale_pitch(pitch)).abs(), voiced[:, None]),
            "voicing": _mean(_cross_entropy(contours.voicing, voiced), in_audio),
            "energy": _mean((contours.energy - scale_energy(energy)).abs(), in_audio),
        }

    def _mel_distance(self, made: Tensor, real: Tensor, samples: Tensor) -> Tensor:
        distances = []
        for transform in self.resolutions:
            assert isinstance(transform, LogMel)
            error = (transform(made) - transform(real)).abs().mean(1)
            distances.append(_mean(error, length_mask(samples // transform.hop, error.shape[1])))
        return torch.stack(distances).mean(0)


def _mean(values: Tensor, mask: Tensor) -> Tensor:
    return masked_mean(values[:, None], mask)[:, 0]


def _cross_entropy(logits: Tensor, truth: Tensor) -> Tensor:
    return binary_cross_entropy_with_logits(logits, truth.float(), reduction="none")
