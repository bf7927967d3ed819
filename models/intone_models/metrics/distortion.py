"""Mel-cepstral distortion and pitch error, between frames that time warping has paired."""

import math

import numba
import numpy as np
import torch
from torchaudio.functional import create_dct

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.level import LUFS, normalise_loudness
from intone_models.audio.mel import LogMel
from intone_models.audio.pitch import extract_pitch
from intone_models.metrics.scorer import Utterance

_MELS, _CEPSTRA = 80, 13
_DECIBELS = 10 * math.sqrt(2) / math.log(10)


def mel_cepstra(samples: np.ndarray) -> np.ndarray:
    """[T, 13], without the level c0, where ln|X| = c0 + Σ c_k·cos(kω) along the mel axis."""
    if samples.any():
        # The transform has a floor, which must lie equally far below both signals.
        samples = normalise_loudness(samples, SAMPLE_RATE, LUFS)
    log_amplitude = 2 * LogMel(_MELS)(torch.from_numpy(samples)[None])[0].T
    return (log_amplitude @ create_dct(_CEPSTRA + 1, _MELS, None)[:, 1:] / _MELS).numpy()


@numba.njit
def warping_path(cost: np.ndarray) -> np.ndarray:
    """The cheapest monotonic path [K, 2] from one corner of cost [N, M] to the other."""
    total = np.full((cost.shape[0] + 1, cost.shape[1] + 1), np.inf)
    total[0, 0] = 0
    for i in range(cost.shape[0]):
        for j in range(cost.shape[1]):
            total[i + 1, j + 1] = cost[i, j] + min(total[i, j], total[i, j + 1], total[i + 1, j])
    path = [(cost.shape[0] - 1, cost.shape[1] - 1)]
    while path[-1] != (0, 0):
        i, j = path[-1]
        best = min(total[i, j], total[i, j + 1], total[i + 1, j])
        if total[i, j] == best:
            path.append((i - 1, j - 1))
        else:
            path.append((i - 1, j) if total[i, j + 1] == best else (i, j - 1))
    return np.array(path[::-1])


def score_distortion(utterance: Utterance) -> dict[str, float]:
    """`mcd` in dB. `f0_rmse` in Hz and `log_f0_rmse` count the frames that are voiced in both."""
    resampled = utterance.at(SAMPLE_RATE)
    signals = (resampled.made, resampled.recording)
    generated, recorded = (torch.from_numpy(mel_cepstra(samples)).double() for samples in signals)
    cost = torch.cdist(generated, recorded).numpy()
    generated_frames, recorded_frames = warping_path(cost).T
    scores = {"mcd": _DECIBELS * float(cost[generated_frames, recorded_frames].mean())}
    tracks = [extract_pitch(samples, SAMPLE_RATE, HOP) for samples in signals]
    paired = np.stack([tracks[0][generated_frames], tracks[1][recorded_frames]])
    if (voiced := paired[:, (paired > 0).all(0)]).size:
        for name, values in (("f0_rmse", voiced), ("log_f0_rmse", np.log(voiced))):
            scores[name] = math.sqrt(np.square(values[0] - values[1]).mean())
    return scores
