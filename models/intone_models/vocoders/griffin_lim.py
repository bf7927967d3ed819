"""Griffin-Lim (1984) phase reconstruction. With no weights, it cannot be badly trained."""

from torch import Tensor, nn
from torchaudio.functional import griffinlim

from intone_models.audio.mel import MelConfig, VocoderMel

_ITERATIONS, _MOMENTUM, _MEL_INVERSION_STEPS = 48, 0.99, 20
_MAX_LOG_MEL = 4.0


class GriffinLim(nn.Module):
    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        self.config, self.mel = config, VocoderMel(config)

    def forward(self, mel: Tensor) -> Tensor:
        """mel [B, mels, T] -> [B, T·hop]."""
        config, filters = self.config, self.mel.filters
        # Its frames are centred on the hops' edges, so it gets one more at each end.
        bands = nn.functional.pad(mel.float().clamp(max=_MAX_LOG_MEL), (1, 1), "replicate").exp()
        bands = nn.functional.pad(bands, (0, config.fft // config.hop))
        # Richardson-Lucy iterations find non-negative magnitudes that have these mel bands.
        weights = filters / filters.sum(1, keepdim=True).clamp(min=1e-12)
        magnitude = weights @ bands
        for _ in range(_MEL_INVERSION_STEPS):
            magnitude = magnitude * (weights @ (bands / (filters.T @ magnitude + 1e-12)))
        sizes = config.fft, config.hop, config.window
        audio = griffinlim(
            magnitude, self.mel.window, *sizes, 1, _ITERATIONS, _MOMENTUM, None, rand_init=False
        )
        return audio[:, config.hop // 2 :][:, : mel.shape[2] * config.hop]
