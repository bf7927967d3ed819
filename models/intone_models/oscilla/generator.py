"""The source-filter generator: frame features to a waveform, through one large inverse STFT.

The network stays at the frame rate and predicts two spectral envelopes, which shape a harmonic
source and a noise source. It never has to learn phase, and its output follows the given pitch.
"""

import math

import torch
from torch import Tensor, nn

from intone_models.audio import HOP
from intone_models.layers.masking import stack_padded
from intone_models.layers.settings import ActivationChoice
from intone_models.oscilla import signal_processing as dsp
from intone_models.oscilla.blocks import OscillaBlock
from intone_models.oscilla.config import SourceFilterConfig
from intone_models.oscilla.features import Frames
from intone_models.oscilla.source import Rngs, harmonic_source
from intone_models.oscilla.spectral_filter import apply_filter, inverse_stft


def _noise(sample_mask: Tensor, rngs: Rngs) -> Tensor:
    if not rngs:
        return torch.randn(*sample_mask.shape, device=sample_mask.device)
    rows = zip(sample_mask.sum(1).tolist(), rngs, strict=True)
    noise = [torch.randn(1, count, generator=rng, device=rng.device) for count, rng in rows]
    return stack_padded(noise, sample_mask.shape[1])


class SourceFilterGenerator(nn.Module):
    window: Tensor
    to_gain: Tensor
    to_phase: Tensor
    to_detail: Tensor
    noise_share: Tensor
    pulses: Tensor

    def __init__(
        self, contours: int, style_dim: int, config: SourceFilterConfig, choice: ActivationChoice
    ) -> None:
        super().__init__()
        self.emphasis = config.formant_emphasis
        self.aperiodic_log_gain = config.aperiodic_decibels * math.log(10) / 20
        self.contours = nn.Conv1d(contours, config.channels, 3, padding=1)
        self.blocks = nn.ModuleList(
            OscillaBlock(config.channels, style_dim, 3, config.dilations, choice)
            for _ in range(config.blocks)
        )
        self.envelopes = nn.Conv1d(config.channels, 2 * config.bands, 1)
        assert self.envelopes.bias is not None
        with torch.no_grad():
            # Start from speech's usual tilt, with the noise below the harmonics.
            tilt = torch.linspace(1, -3, config.bands)
            self.envelopes.weight.mul_(0.1)
            self.envelopes.bias.copy_(torch.cat([tilt, tilt / 2 - 1.5]))
        self.register_buffer("window", torch.hann_window(dsp.WINDOW), persistent=False)
        to_gain, self.has_pulses = dsp.band_to_bin(config.bands), bool(config.pulses_below_hertz)
        noise_share, pulses = dsp.aperiodic_source(config.pulses_below_hertz)
        for name, matrix in (
            ("to_gain", to_gain),
            ("to_phase", dsp.minimum_phase(to_gain)),
            ("to_detail", dsp.formant_detail(config.bands)),
            ("noise_share", noise_share),
            ("pulses", pulses.view(float).reshape(-1, 2)),
        ):
            self.register_buffer(name, torch.tensor(matrix, dtype=torch.float32), persistent=False)

    def forward(self, x: Tensor, frames: Frames, style: Tensor, rngs: Rngs) -> Tensor:
        """x [B, C, T] -> a waveform [B, T·hop]. The frames' energy is in dBFS."""
        mask = frames.mask
        x = x + self.contours(frames.contours)
        lengths = mask.sum((1, 2))
        for block in self.blocks:
            x = block(x, style, lengths)
        envelopes = self.envelopes(x)
        with torch.autocast(x.device.type, enabled=False):
            log_gain = envelopes.float() + frames.energy[:, None] * (math.log(10) / 20)
            harmonic, aperiodic = (
                log_gain.clamp(max=dsp.MAX_LOG_GAIN).transpose(1, 2).chunk(2, dim=2)
            )
            if frames.emphasis is not None:
                factor = frames.emphasis[:, None, None]
                aperiodic = aperiodic + factor * self.aperiodic_log_gain
                if self.emphasis:
                    harmonic = self._emphasise(harmonic, factor * self.emphasis)
            sample_mask = mask[:, 0].repeat_interleave(HOP, dim=1)
            noise = _noise(sample_mask, rngs)
            periodic = self._stft(harmonic_source(frames.pitch) * sample_mask, mask)
            irregular = self._stft(noise * sample_mask, mask)
            if self.has_pulses:
                irregular = (
                    irregular * self.noise_share + torch.view_as_complex(self.pulses) * mask.mT
                )
            voiced = apply_filter(periodic, harmonic, self.to_gain, self.to_phase)
            unvoiced = apply_filter(irregular, aperiodic, self.to_gain, self.to_phase)
            return inverse_stft(voiced + unvoiced) * sample_mask

    def _emphasise(self, log_gain: Tensor, amount: Tensor) -> Tensor:
        """Deepen the peaks and valleys of log_gain [B, T, bands], and keep each frame's power."""
        deeper = log_gain + amount * (log_gain @ self.to_detail)
        widths = self.to_gain.sum(1).log()
        before, after = ((2 * g + widths).logsumexp(2, keepdim=True) for g in (log_gain, deeper))
        return deeper + (before - after) / 2

    def _stft(self, source: Tensor, mask: Tensor) -> Tensor:
        """source [B, T·hop] -> [B, T, bins]."""
        frames = nn.functional.pad(source, (HOP, 0)).unfold(1, dsp.WINDOW, HOP)
        return torch.fft.rfft(frames * self.window * mask.mT, dsp.FFT)
