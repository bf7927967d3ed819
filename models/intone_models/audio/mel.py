"""The log-mel transform."""

import torch
from torch import Tensor, nn
from torchaudio.functional import melscale_fbanks

from intone_models.audio import HOP, SAMPLE_RATE


class LogMel(nn.Module):
    """StyleTTS2's features by default: (ln(power + 1e-5) + 4) / 4, which is about unit scale."""

    window: Tensor
    filters: Tensor

    def __init__(
        self,
        mels: int = 80,
        fft: int = 2048,
        window: int = 1200,
        hop: int = HOP,
        rate: int = SAMPLE_RATE,
    ) -> None:
        super().__init__()
        self.fft, self.hop = fft, hop
        filters = melscale_fbanks(fft // 2 + 1, 0, rate / 2, mels, rate)
        self.register_buffer("window", torch.hann_window(window), persistent=False)
        self.register_buffer("filters", filters, persistent=False)

    def forward(self, samples: Tensor) -> Tensor:
        """samples [B, N] -> [B, mels, N // hop]; frame t is centred on sample t·hop."""
        # Power spans more than half precision can hold.
        with torch.autocast(samples.device.type, enabled=False):
            size = len(self.window)
            padded = nn.functional.pad(samples.float(), (size // 2, size // 2))
            frames = padded.unfold(1, size, self.hop)[:, : samples.shape[1] // self.hop]
            spectrum = torch.view_as_real(torch.fft.rfft(frames * self.window, self.fft))
            # Summing real and imaginary squares inside the product saves a pass over the bins.
            power = spectrum.flatten(2).square() @ self.filters.repeat_interleave(2, dim=0)
            return (torch.log(power + 1e-5).transpose(1, 2) + 4) / 4
