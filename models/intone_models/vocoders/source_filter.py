"""A source-filter vocoder. It has no phase to learn, and so trains in minutes on a CPU.

It estimates the pitch, reads rough envelopes off the spectrogram, and learns only to correct them.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.audio.mel import MEL_CENTRE, MEL_SPREAD, MelConfig, VocoderMel
from intone_models.layers.conv_blocks import ConvBlocks
from intone_models.layers.noise_level import zeroed
from intone_models.layers.time_conv import TimeConv
from intone_models.source_filter.envelopes import band_hertz
from intone_models.source_filter.harmonic_mel import PITCH_BINS, HarmonicMel, to_bins
from intone_models.source_filter.synthesis import SourceFilter
from intone_models.vocoders.config import BigVganConfig
from intone_models.vocoders.periodic import AtFrameRate
from intone_models.vocoders.pitch_estimator import PitchEstimator

# An envelope's point is read from the mel bands within about this distance.
_SPREAD_HERTZ = 70
# In a voiced frame, the noise starts this far below the harmonics, in nepers.
_VOICED_NOISE = -2.0
_MAX_LOG_MEL = 4.0


def _mel_to_band(mel: MelConfig, bands: int) -> Tensor:
    """Weights [mels, bands]. A point beyond the spectrogram takes its nearest band."""
    filters = VocoderMel(mel).filters.numpy()
    centres = np.linspace(0, mel.rate / 2, len(filters)) @ filters / filters.sum(0).clip(1e-12)
    points = band_hertz(bands, mel.rate).clip(centres.min(), centres.max())
    spread = np.maximum(np.interp(points, centres, np.gradient(centres)) / 2, _SPREAD_HERTZ)
    return torch.tensor(-0.5 * np.square((centres[:, None] - points) / spread)).softmax(0).float()


class SourceFilterVocoder(nn.Module):
    to_band: Tensor

    def __init__(self, settings: BigVganConfig) -> None:
        super().__init__()
        mel, config = settings.mel, settings.source_filter
        assert config
        self.config, self.harmonics, width = mel, HarmonicMel(mel), config.channels
        self.pitch_estimator = PitchEstimator(self.harmonics.ripples, config.pitch_channels)
        self.register_buffer("to_band", _mel_to_band(mel, config.bands), persistent=False)
        self.input = TimeConv(2 * mel.mels + 2, width, 3)

        def activation(channels: int) -> nn.Module:
            if not config.periodic:
                return nn.GELU()
            return AtFrameRate(channels, settings.activation, settings.previous)

        self.blocks = ConvBlocks(width, config.dilations, activation=activation)
        self.output = zeroed(nn.Linear(width, 2 * config.bands))
        self.source_filter = SourceFilter(mel.rate, mel.hop, config.bands, config.formant_emphasis)

    def forward(self, mel: Tensor, pitch: Tensor | None = None) -> Tensor:
        """mel [B, mels, T] -> [B, T·hop]. Training gives the true pitch [B, T], in Hz."""
        hop, is_synthesis = self.config.hop, pitch is None
        # The filter's frames are centred on the hops' edges, so it gets one more at each end.
        mel = functional.pad(mel.float().clamp(max=_MAX_LOG_MEL), (1, 1), "replicate").mT
        if pitch is None:
            pitch = self.pitch_estimator.estimate(mel)
        else:
            pitch = functional.pad(pitch[:, None], (1, 1), "replicate")[:, 0]
        ripple, voiced = self.harmonics(pitch), (pitch > 0)[..., None]
        height = (2 * to_bins(pitch)[..., None] / PITCH_BINS - 1) * voiced
        features = torch.cat([(mel - MEL_CENTRE) / MEL_SPREAD, ripple, voiced, height], 2)
        correction = self.output(self.blocks(self.input(features)))
        with torch.autocast(mel.device.type, enabled=False):
            level = ((mel.exp() / self.harmonics.noise) @ self.to_band).log()
            harmonic = level - (ripple.exp() @ self.to_band).log()
            log_gain = torch.cat([harmonic, level + _VOICED_NOISE * voiced], 2) + correction
            # The same spectrogram always gives the same audio.
            rng = torch.Generator(mel.device).manual_seed(0) if is_synthesis else None
            noise = torch.randn(len(mel), mel.shape[1] * hop, generator=rng, device=mel.device)
            mask = torch.ones_like(voiced).mT
            emphasis = mel.new_ones(len(mel)) if is_synthesis else None
            audio = self.source_filter(log_gain, pitch, noise, mask, emphasis)
        return audio[:, hop // 2 : -3 * hop // 2]
