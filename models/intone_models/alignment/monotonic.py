"""Sums and maxima over monotonic paths, on which every token takes at least one frame."""

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.layers.masking import length_mask

_IMPOSSIBLE = -1e4


def lengths_on_host(frame_lengths: Tensor, token_lengths: Tensor) -> tuple[Tensor, Tensor]:
    """Copy both to the CPU in one transfer, which spares the functions below a GPU sync."""
    frames, tokens = torch.stack([frame_lengths, token_lengths]).cpu()
    if (frames < tokens).any():
        raise ValueError("a row has more tokens than frames, so it has no alignment")
    return frames, tokens


def log_sum_of_paths(scores: Tensor, frame_lengths: Tensor, token_lengths: Tensor) -> Tensor:
    """ln Σ exp(path score) [B], for scores [B, frames, tokens]."""
    batch, frames, tokens = scores.shape
    in_audio, in_text = (
        length_mask(lengths.to(scores.device, non_blocking=True), size)
        for lengths, size in ((frame_lengths, frames), (token_lengths, tokens))
    )
    # This is CTC with distinct labels and a blank that is never taken. CTC's gradient assumes
    # normalised rows, so the normaliser is taken out and added back.
    scores = scores.masked_fill(~in_text, -torch.inf)
    normaliser = scores.logsumexp(2, keepdim=True)
    log_probs = nn.functional.pad(
        (scores - normaliser).clamp(_IMPOSSIBLE), (1, 0), value=_IMPOSSIBLE
    )
    labels = torch.arange(1, tokens + 1, device=scores.device).expand(batch, -1)
    ctc = nn.functional.ctc_loss(
        log_probs.transpose(0, 1), labels, frame_lengths, token_lengths, reduction="none"
    )
    return (normaliser[..., 0] * in_audio[:, 0]).sum(1) - ctc


def best_durations(scores: Tensor, frame_lengths: Tensor, token_lengths: Tensor | None) -> Tensor:
    """Each token's frames [B, tokens] on the best path through scores [B, frames, tokens].

    Without `token_lengths`, the rows have no padding, and a path may end at any token.
    """
    # Synthesis imports this module too, and need not wait for Numba.
    from intone_models.alignment.viterbi import search

    if token_lengths is not None:
        frame_lengths, token_lengths = lengths_on_host(frame_lengths, token_lengths)
    # The search takes a step for each frame, and on a GPU each would be several launches.
    values = scores.detach().cpu().double().numpy()
    batch, _, tokens = values.shape
    durations = np.zeros((batch, tokens), np.int64)
    counts = [tokens] * batch if token_lengths is None else token_lengths.tolist()
    for row, (frames, count) in enumerate(zip(frame_lengths.tolist(), counts, strict=True)):
        row_scores = np.ascontiguousarray(values[row, :frames, :count])
        search(row_scores, token_lengths is None, durations[row])
    return torch.from_numpy(durations).to(scores.device, non_blocking=True)


def expand(x: Tensor, durations: Tensor, frames: int) -> Tensor:
    """Repeat x [B, tokens, C] by durations [B, tokens] to [B, frames, C], zero past each end."""
    ends = durations.cumsum(1)
    time = torch.arange(frames, device=x.device).repeat(len(x), 1)
    token = torch.searchsorted(ends, time, right=True).clamp(max=x.shape[1] - 1)
    return (
        x.gather(1, token[..., None].expand(-1, -1, x.shape[2])) * (time < ends[:, -1:])[..., None]
    )


def progress(durations: Tensor, frames: int) -> Tensor:
    """[B, frames, 2]: each frame's place in its token, from -1 to 1, and the token's log length."""
    starts = durations.cumsum(1) - durations
    start, length = expand(torch.stack([starts, durations], 2).float(), durations, frames).unbind(2)
    time, known = torch.arange(frames, device=durations.device), length.clamp(min=1)
    return torch.stack([(2 * (time - start + 0.5) / known - 1) * (length > 0), known.log()], 2)


def soft_expand(x: Tensor, durations: Tensor, times: Tensor, spread: float = 1.5) -> Tensor:
    """`expand` at times [B, frames], through which a gradient reaches real-valued durations.

    Each token is a Gaussian at its centre, whose deviation is `spread` frames. Padding lasts 0.
    """
    centres = durations.cumsum(1) - durations / 2
    scores = -0.5 * ((times[..., None] + 0.5 - centres[:, None]) / spread).square()
    return scores.masked_fill((durations == 0)[:, None], -torch.inf).softmax(2).to(x.dtype) @ x


def durations_between(ends: Tensor) -> Tensor:
    """Durations [B, N], from the slot at which each token ends."""
    return ends.diff(dim=1, prepend=torch.zeros_like(ends[:, :1]))
