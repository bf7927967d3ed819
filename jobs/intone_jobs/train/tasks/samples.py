"""A run's audio samples, with plots of their spectrograms and alignments as PNG files."""

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.audio.read import decode_flac
from intone_models.audio.write import encode_audio
from intone_platform.data.shards import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def speech_samples(number: int, row: Row, audio: np.ndarray, label: str) -> dict[str, bytes]:
    clips = {"recording": decode_flac(row["audio"]), label: audio}
    mels = {name: LogMel()(torch.from_numpy(clip)[None])[0] for name, clip in clips.items()}
    return {
        f"{number}-recording.flac": row["audio"],
        f"{number}-synthesis.wav": encode_audio(audio, SAMPLE_RATE, "wav"),
        f"{number}-spectrogram.png": spectrogram_picture(row["id"], mels),
    }


def spectrogram_picture(title: str, mels: Mapping[str, Tensor]) -> bytes:
    """One panel for each mel [mels, T], on common scales of time and colour."""
    figure = _figure(2.6 * len(mels))
    panels = figure.subplots(len(mels), sharex=True, squeeze=False)[:, 0]
    for panel, (name, mel) in zip(panels, mels.items(), strict=True):
        extent = (0, mel.shape[1] * HOP / SAMPLE_RATE, 0, mel.shape[0])
        panel.imshow(mel.cpu(), origin="lower", aspect="auto", extent=extent, vmin=-2, vmax=3)
        panel.set(ylabel="mel band", title=name)
    longest = max(mel.shape[1] for mel in mels.values())
    panels[-1].set(xlabel="seconds", xlim=(0, longest * HOP / SAMPLE_RATE))
    return _png(figure, title)


def alignment_picture(title: str, symbols: str, scores: Tensor, durations: Tensor) -> bytes:
    """The aligner's scores [slots, tokens], and its path given by durations [tokens]."""
    figure = _figure(min(3 + 0.11 * len(symbols), 20))
    panel = figure.subplots()
    image = panel.imshow(scores.log_softmax(1).T.cpu(), origin="lower", aspect="auto", vmin=-12)
    panel.plot(np.repeat(np.arange(len(symbols)), durations.cpu().numpy()), "r.-", lw=0.8, ms=3)
    panel.set_yticks(range(len(symbols)), list(symbols), fontsize=7, parse_math=False)
    panel.set(xlabel="slot (25 ms)", ylabel="phoneme")
    figure.colorbar(image, label="log probability")
    return _png(figure, title)


def _figure(height: float) -> "Figure":
    # Every process of a job imports its task, and only the first worker draws.
    from matplotlib.figure import Figure

    return Figure(figsize=(11, height), layout="constrained")


def _png(figure: "Figure", title: str) -> bytes:
    figure.suptitle(title, parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()
