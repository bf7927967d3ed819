"""The source-filter generator: frame features to a waveform, through one large inverse STFT.

The network stays at the frame rate and predicts two spectral envelopes, which shape a harmonic
source and a noise source. It never has to learn phase, and its output follows the given pitch.
"""

import math

import torch
from torch import Tensor, nn

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.layers.activation import ActivationChoice
from intone_models.layers.masking import stack_padded
from intone_models.oscilla.blocks import OscillaBlock
from intone_models.oscilla.config import SourceFilterConfig
from intone_models.oscilla.features import Frames
from intone_models.oscilla.source import Rngs, harmonic_source

# A window of two hops, then two hops of zeros for the filter to ring without wrapping round.
_WINDOW, _FFT = 2 * HOP, 4 * HOP
_MAX_LOG_GAIN = 3.0
# As fractions of the mel axis; the second is 300 Hz.
_FORMANT_SPREAD, _FORMANTS_FROM = 1 / 16, 0.123


def _band_to_bin(bands: int) -> Tensor:
    """Linear interpolation [bands, bins] from points evenly spaced on the mel scale."""
    mel = torch.log1p(torch.linspace(0, SAMPLE_RATE / 2, _FFT // 2 + 1) / 700)
    return (1 - (mel / mel[-1] * (bands - 1) - torch.arange(bands)[:, None]).abs()).clamp(min=0)


def _formant_detail(bands: int) -> Tensor:
    """[bands, bands]: an envelope less its smoothed self, above the fundamental's range."""
    position = torch.linspace(0, 1, bands)
    smooth = (-0.5 * ((position[:, None] - position) / _FORMANT_SPREAD).square()).softmax(0)
    return (torch.eye(bands) - smooth) * (position > _FORMANTS_FROM)


def minimum_phase(log_gain: Tensor) -> Tensor:
    """The phase [..., bins] of the causal filter with log_gain [..., bins]. It is linear in it."""
    cepstrum = torch.fft.irfft(log_gain)
    half = cepstrum.shape[-1] // 2
    return 2 * torch.fft.rfft(cepstrum[..., :half], 2 * half).imag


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
        to_gain = _band_to_bin(config.bands)
        self.register_buffer("window", torch.hann_window(_WINDOW), persistent=False)
        self.register_buffer("to_gain", to_gain, persistent=False)
        self.register_buffer("to_phase", minimum_phase(to_gain), persistent=False)
        self.register_buffer("to_detail", _formant_detail(config.bands), persistent=False)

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
            harmonic, aperiodic = log_gain.clamp(max=_MAX_LOG_GAIN).transpose(1, 2).chunk(2, dim=2)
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
        frames = nn.functional.pad(source, (HOP, 0)).unfold(1, _WINDOW, HOP)
        spectrum = torch.fft.rfft(frames * self.window * mask.transpose(1, 2), _FFT)
        gain, phase = torch.exp(log_gain @ self.to_gain), log_gain @ self.to_phase
        return spectrum * torch.complex(gain * torch.cos(phase), gain * torch.sin(phase))

    def _inverse_stft(self, spectrum: Tensor) -> Tensor:
        # Hann windows at half overlap sum to one, so plain overlap-add inverts the analysis.
        hops = torch.fft.irfft(spectrum, _FFT).split(HOP, dim=2)
        shifted = [
            nn.functional.pad(hop, (0, 0, index, len(hops) - 1 - index))
            for index, hop in enumerate(hops)
        ]
        return sum(shifted[1:], shifted[0])[:, 1 : spectrum.shape[1] + 1].flatten(1)
