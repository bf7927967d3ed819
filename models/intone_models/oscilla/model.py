"""OscillaTTS's parts, and its path from tokens to a waveform."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from intone_models.alignment.aligner import Aligner
from intone_models.alignment.monotonic import expand
from intone_models.audio import HOP
from intone_models.audio.mel import LogMel
from intone_models.layers.masking import length_mask
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.contours import scale_energy, scale_pitch, unscale_energy, unscale_pitch
from intone_models.oscilla.decoder import Decoder
from intone_models.oscilla.generator import SourceFilterGenerator
from intone_models.oscilla.predictor import ContourPredictor, DurationPredictor
from intone_models.oscilla.style_encoder import StyleEncoder
from intone_models.oscilla.text_encoder import TextEncoder

MELS = 80


class Prosody(NamedTuple):
    durations: Tensor  # [B, N], in slots; 0 for padding
    pitch: Tensor  # [B, T], in Hz; 0 where unvoiced
    energy: Tensor  # [B, T], in dBFS


class OscillaTts(nn.Module):
    """Each child is a *part*, which a stage of a recipe trains or freezes by name."""

    def __init__(self, config: OscillaConfig) -> None:
        super().__init__()
        self.config = config
        symbols, text, style = len(config.symbols), config.text_encoder.channels, config.style_dim
        self.mel = LogMel(MELS)
        self.aligner = Aligner(symbols, MELS, config.aligner_channels, FRAMES_PER_SLOT)
        self.text_encoder = TextEncoder(symbols, config.text_encoder)
        self.style_encoder = StyleEncoder(MELS, style, config.style_encoder)
        self.duration_predictor = DurationPredictor(text, style, config.predictor)
        self.contour_predictor = ContourPredictor(style, config.predictor)
        self.decoder = Decoder(text, config.generator.channels, style, config.decoder)
        self.generator = SourceFilterGenerator(style, config.generator)

    def predict(self, text: Tensor, lengths: Tensor, style: Tensor, speed: float = 1.0) -> Prosody:
        """Prosody for encoded text [B, N, C] in style [B, S]."""
        features, logits = self.duration_predictor(text, style, lengths)
        inside = length_mask(lengths, text.shape[1])[:, 0]
        exact = (logits.sigmoid().sum(2) / speed).clamp(min=1) * inside
        # Rounding the boundaries, and not each duration, keeps the errors from adding up.
        ends = (exact.double().cumsum(1) + 0.5).floor().long()
        durations = ends.diff(dim=1, prepend=torch.zeros_like(ends[:, :1]))
        slots = ends[:, -1]
        contours = self.contour_predictor(
            expand(features, durations, int(slots.max())), style, slots
        )
        pitch = unscale_pitch(contours.pitch) * (contours.voicing > 0)
        return Prosody(durations, pitch, unscale_energy(contours.energy))

    def decode(
        self, text: Tensor, prosody: Prosody, style: Tensor, rng: torch.Generator | None = None
    ) -> Tensor:
        """The waveform [B, T·hop] of encoded text [B, N, C]. `rng` seeds the noise source."""
        batch, frames = prosody.pitch.shape
        slots = prosody.durations.sum(1)
        mask = length_mask(slots * FRAMES_PER_SLOT, frames)
        pitch, energy = prosody.pitch * mask[:, 0], prosody.energy
        contours = torch.stack([scale_pitch(pitch), pitch > 0, scale_energy(energy)], dim=1) * mask
        aligned = expand(text, prosody.durations, frames // FRAMES_PER_SLOT).transpose(1, 2)
        features = self.decoder(aligned, contours, style, slots)
        noise = torch.randn(batch, frames * HOP, generator=rng, device=text.device)
        return self.generator(features, contours, pitch, energy, style, mask, noise)
