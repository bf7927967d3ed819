"""Random changes to a clip that are too small to make its captions untrue."""

import torch
from torch import Tensor

_MAX_CUT, _MAX_WARP, _TILT, _MASKED_BINS = 0.1, 0.03, 0.03, 0.15
_STRETCH, _DETUNING_SEMITONES = 0.06, 1.0
_NOISE_FLOORS = (-1.9, -0.6)


def augment(mel: Tensor, pitch: Tensor, frames: Tensor, strength: float) -> tuple[Tensor, ...]:
    """mel [B, T, mels], pitch [B, T] and their lengths [B], for another speaker and room."""
    rows, size, mels = mel.shape

    def uniform(*shape: int) -> Tensor:
        return torch.rand(rows, *shape, device=mel.device)

    # Where every clip says the same words, its length would give its pace away.
    early, late = (uniform(2) * frames[:, None] * _MAX_CUT * strength).long().unbind(1)
    kept = frames - early - late
    pace = (1 + (2 * uniform() - 1) * _STRETCH * strength).maximum(kept / size)
    times = torch.arange(size, device=mel.device) * pace[:, None] + early[:, None]
    times = times.round().long().minimum(frames[:, None] - 1)
    mel, pitch = mel[torch.arange(rows, device=mel.device)[:, None], times], pitch.gather(1, times)
    pitch = pitch * 2 ** (torch.randn_like(pitch[:, :1]) * _DETUNING_SEMITONES * strength / 12)

    # Warp frequencies, as another vocal tract would, and equalise, as another microphone would.
    bins = torch.arange(mels, device=mel.device)
    sources = (bins * (1 + (2 * uniform(1) - 1) * _MAX_WARP * strength)).clamp(max=mels - 1)
    with torch.autocast(mel.device.type, enabled=False):
        mel = mel @ (1 - (bins[:, None] - sources[:, None]).abs()).clamp(min=0)
    waves = torch.arange(4, device=mel.device)[:, None] * torch.pi * bins / mels
    equaliser = ((2 * uniform(2, 4, 1) - 1) * waves.cos()).sum(2) * _TILT * strength
    mel = mel + equaliser[:, :1]

    low, high = _NOISE_FLOORS
    floor = low + (high - low) * uniform(1, 1) ** 2 * strength + equaliser[:, 1:]
    mel = torch.maximum(mel, floor)

    width = uniform(1) * mels * _MASKED_BINS * strength
    masked = ((bins - uniform(1) * mels).abs() < width / 2)[:, None]
    mel = torch.where(masked, mel.mean(2, keepdim=True), mel)
    return mel, pitch, (kept / pace).long().clamp(1, size)
