"""Pitch by windowed autocorrelation and a Viterbi path (the method of Boersma, 1993).

Praat is the usual source of this method, but it is under the GPL; the tests compare with it.
"""

import numpy as np
import soxr

FLOOR_HZ, CEILING_HZ = 60.0, 700.0
_RATE = 12_000
_WINDOW = round(3 * _RATE / FLOOR_HZ)
_FFT = 1024
_CANDIDATES, _LARGEST_GLIDE = 6, 0.25
_VOICING_THRESHOLD, _SILENCE_THRESHOLD = 0.45, 0.03
_OCTAVE_COST, _OCTAVE_JUMP_COST, _VOICING_CHANGE_COST = 0.01, 0.35, 0.14


def extract_pitch(samples: np.ndarray, rate: int, hop: int) -> np.ndarray:
    """F0 in Hz [N // hop] of samples [N] at each multiple of `hop`, and 0 where unvoiced."""
    audio = soxr.resample(samples, rate, _RATE)
    centres = np.rint(np.arange(len(samples) // hop) * hop * _RATE / rate).astype(int)
    frames = np.pad(audio, _WINDOW // 2)[centres[:, None] + np.arange(_WINDOW)]
    frames = frames - frames.mean(axis=1, keepdims=True)
    hertz, strength = _candidates(frames)

    level = np.abs(frames[:, _WINDOW // 3 : -_WINDOW // 3]).max(axis=1)
    level = level / max(np.abs(audio).max(), 1e-9)
    quietness = np.maximum(0, 2 - level * (1 + _VOICING_THRESHOLD) / _SILENCE_THRESHOLD)
    hertz = np.column_stack([np.zeros(len(frames)), hertz])
    strength = np.column_stack([_VOICING_THRESHOLD + quietness, strength])
    path = _best_path(hertz, strength, cost_scale=0.01 * rate / hop)
    return hertz[np.arange(len(path)), path].astype(np.float32)


def pitch_at(pitch: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The track between its frames. Beside an unvoiced frame or a jump, the nearer one counts."""
    frames = frames.clip(0, len(pitch) - 1)
    before, after = pitch[np.floor(frames).astype(int)], pitch[np.ceil(frames).astype(int)]
    glides = np.abs(after - before) < _LARGEST_GLIDE * np.minimum(before, after)
    between = before + (after - before) * (frames % 1)
    return np.where(glides, between, pitch[np.rint(frames).astype(int)]).astype(np.float32)


def _autocorrelation(frames: np.ndarray) -> np.ndarray:
    lags = np.fft.irfft(np.abs(np.fft.rfft(frames, _FFT)) ** 2)[..., : _WINDOW // 3 + 2]
    return lags / np.maximum(lags[..., :1], 1e-12)


def _candidates(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and strengths [T, K] of the highest peaks of frames [T, W]."""
    window = np.hanning(_WINDOW)
    lags = _autocorrelation(frames * window) / _autocorrelation(window)
    shortest = int(_RATE / CEILING_HZ)
    before, at, after = lags[:, shortest - 1 : -2], lags[:, shortest:-1], lags[:, shortest + 1 :]
    is_peak = (at > before) & (at >= after)
    shift = np.where(is_peak, (after - before) / np.maximum(2 * at - before - after, 1e-12) / 2, 0)
    hertz = _RATE / (shortest + np.arange(at.shape[1]) + shift)
    height = np.minimum(at + (after - before) * shift / 4, 1)
    strength = np.where(is_peak, height - _OCTAVE_COST * np.log2(CEILING_HZ / hertz), -np.inf)
    best = np.argsort(-strength, axis=1)[:, :_CANDIDATES]
    return np.take_along_axis(hertz, best, 1), np.take_along_axis(strength, best, 1)


def _best_path(hertz: np.ndarray, strength: np.ndarray, cost_scale: float) -> np.ndarray:
    """The chosen column [T] of hertz [T, 1 + K], whose first column is the unvoiced candidate."""
    octave = np.log2(np.maximum(hertz, 1))
    cost = _OCTAVE_JUMP_COST * np.abs(octave[:-1, :, None] - octave[1:, None, :])
    cost[:, 0, 1:] = cost[:, 1:, 0] = _VOICING_CHANGE_COST
    cost *= cost_scale
    backpointers = np.zeros(hertz.shape, int)
    score = strength[0]
    for frame in range(1, len(hertz)):
        options = score[:, None] - cost[frame - 1]
        backpointers[frame] = options.argmax(axis=0)
        score = options.max(axis=0) + strength[frame]
    path = np.full(len(hertz), score.argmax())
    for frame in range(len(hertz) - 1, 0, -1):
        path[frame - 1] = backpointers[frame, path[frame]]
    return path
