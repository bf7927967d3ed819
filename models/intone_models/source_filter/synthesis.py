"""Shape a harmonic source and a noise source, each by its envelope, in one large inverse STFT."""

import math

import torch
from torch import Tensor, nn

from intone_models.source_filter import envelopes
from intone_models.source_filter.harmonic_source import harmonic_source
from intone_models.source_filter.spectral_filter import apply_filter, inverse_stft


class SourceFilter(nn.Module):
    """It has no weights."""

    window: Tensor
    to_gain: Tensor
    to_phase: Tensor
    to_detail: Tensor
    noise_share: Tensor
    pulses: Tensor

    def __init__(
        self,
        rate: int,
        hop: int,
        bands: int,
        formant_emphasis: float,
        pulses_below_hertz: float = 0.0,
        aperiodic_decibels: float = 0.0,
    ) -> None:
        super().__init__()
        self.rate, self.hop, self.has_pulses = rate, hop, bool(pulses_below_hertz)
        self.emphasis, self.aperiodic_log_gain = (
            formant_emphasis,
            aperiodic_decibels * math.log(10) / 20,
        )
        window = torch.hann_window(envelopes.WINDOW_HOPS * hop)
        self.register_buffer("window", window, persistent=False)
        to_gain = envelopes.band_to_bin(bands, rate, hop)
        noise_share, pulses = envelopes.aperiodic_source(pulses_below_hertz, rate, hop)
        for name, matrix in (
            ("to_gain", to_gain),
            ("to_phase", envelopes.minimum_phase(to_gain)),
            ("to_detail", envelopes.formant_detail(bands)),
            ("noise_share", noise_share),
            ("pulses", pulses.view(float).reshape(-1, 2)),
        ):
            self.register_buffer(name, torch.tensor(matrix, dtype=torch.float32), persistent=False)

    def forward(
        self, log_gain: Tensor, pitch: Tensor, noise: Tensor, mask: Tensor, emphasis: Tensor | None
    ) -> Tensor:
        """log_gain [B, T, 2·bands], pitch [B, T], noise [B, T·hop], mask [B, 1, T] -> [B, T·hop].

        The harmonic envelope comes first. `emphasis` [B] scales the two adjustments of synthesis.
        """
        harmonic, aperiodic = log_gain.clamp(max=envelopes.MAX_LOG_GAIN).chunk(2, dim=2)
        if emphasis is not None:
            factor = emphasis[:, None, None]
            aperiodic = aperiodic + factor * self.aperiodic_log_gain
            if self.emphasis:
                harmonic = self._emphasise(harmonic, factor * self.emphasis)
        sample_mask = mask[:, 0].repeat_interleave(self.hop, dim=1)
        periodic = self._stft(harmonic_source(pitch, self.rate, self.hop) * sample_mask, mask)
        irregular = self._stft(noise * sample_mask, mask)
        if self.has_pulses:
            irregular = irregular * self.noise_share + torch.view_as_complex(self.pulses) * mask.mT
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
        frames = nn.functional.pad(source, (self.hop, 0)).unfold(1, len(self.window), self.hop)
        return torch.fft.rfft(frames * self.window * mask.mT, envelopes.FFT_HOPS * self.hop)
