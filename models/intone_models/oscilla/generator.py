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

    def __init__(
        self, contours: int, style_dim: int, config: SourceFilterConfig, choice: ActivationChoice
    ) -> None:
        super().__init__()
        self.emphasis = config.formant_emphasis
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
        to_gain = dsp.band_to_bin(config.bands)
        for name, matrix in (
            ("to_gain", to_gain),
            ("to_phase", dsp.minimum_phase(to_gain)),
            ("to_detail", dsp.formant_detail(config.bands)),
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
            # Only synthesis passes `rngs`. In training, the losses see the plain envelope.
            if rngs and self.emphasis:
                harmonic = self._emphasise(harmonic)
            sample_mask = mask[:, 0].repeat_interleave(HOP, dim=1)
            noise = _noise(sample_mask, rngs)
            voiced = self._filter(harmonic_source(frames.pitch) * sample_mask, harmonic, mask)
            unvoiced = self._filter(noise * sample_mask, aperiodic, mask)
            return self._inverse_stft(voiced + unvoiced) * sample_mask

    def _emphasise(self, log_gain: Tensor) -> Tensor:
        """Deepen the peaks and valleys of log_gain [B, T, bands], and keep each frame's power."""
        deeper = log_gain + self.emphasis * log_gain @ self.to_detail
        widths = self.to_gain.sum(1).log()
        before, after = ((2 * g + widths).logsumexp(2, keepdim=True) for g in (log_gain, deeper))
        return deeper + (before - after) / 2

    def _filter(self, source: Tensor, log_gain: Tensor, mask: Tensor) -> Tensor:
        """The STFT [B, T, bins] of source [B, T·hop], shaped by log_gain [B, T, bands]."""
        frames = nn.functional.pad(source, (HOP, 0)).unfold(1, dsp.WINDOW, HOP)
        spectrum = torch.fft.rfft(frames * self.window * mask.transpose(1, 2), dsp.FFT)
        gain, phase = torch.exp(log_gain @ self.to_gain), log_gain @ self.to_phase
        return spectrum * torch.complex(gain * torch.cos(phase), gain * torch.sin(phase))

    def _inverse_stft(self, spectrum: Tensor) -> Tensor:
        # Hann windows at half overlap sum to one, so plain overlap-add inverts the analysis.
        hops = torch.fft.irfft(spectrum, dsp.FFT).split(HOP, dim=2)
        shifted = [
            nn.functional.pad(hop, (0, 0, index, len(hops) - 1 - index))
            for index, hop in enumerate(hops)
        ]
        return sum(shifted[1:], shifted[0])[:, 1 : spectrum.shape[1] + 1].flatten(1)
