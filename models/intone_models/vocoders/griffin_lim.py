"""Griffin and Lim's (1984) search for a phase. It has nothing to learn, so it is never at fault."""

from torch import Tensor, nn
from torchaudio.functional import griffinlim

from intone_models.audio.mel import MelConfig, VocoderMel

_ITERATIONS, _MOMENTUM, _UNMIXINGS = 48, 0.99, 20
_LOUDEST = 4.0


class GriffinLim(nn.Module):
    def __init__(self, config: MelConfig) -> None:
        super().__init__()
        self.config, self.mel = config, VocoderMel(config)

    def forward(self, mel: Tensor) -> Tensor:
        """mel [B, mels, T] -> [B, T·hop]."""
        config, filters = self.config, self.mel.filters
        # Its frames are centred on the hops' edges, so it gets one more at each end.
        bands = nn.functional.pad(mel.float().clamp(max=_LOUDEST), (1, 1), "replicate").exp()
        bands = nn.functional.pad(bands, (0, config.fft // config.hop))
        # Richardson and Lucy's steps find magnitudes that are not negative and have these bands.
        shares = filters / filters.sum(1, keepdim=True).clamp(min=1e-12)
        magnitude = shares @ bands
        for _ in range(_UNMIXINGS):
            magnitude = magnitude * (shares @ (bands / (filters.T @ magnitude + 1e-12)))
        sizes = config.fft, config.hop, config.window
        audio = griffinlim(
            magnitude, self.mel.window, *sizes, 1, _ITERATIONS, _MOMENTUM, None, rand_init=False
        )
        return audio[:, config.hop // 2 :][:, : mel.shape[2] * config.hop]
