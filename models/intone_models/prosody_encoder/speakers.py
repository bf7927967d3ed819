"""What the encoder is given of a speaker's clip: a WeSpeaker model's embedding, or else its mel."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import soxr
import torch
from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.bundles.hub import fetch
from intone_models.errors import InputError
from intone_models.prosody_encoder.config import SpeakerConfig
from intone_models.prosody_encoder.encoder import MELS

MAX_MODEL_BYTES = 2 << 30
_RATE, _BINS, _LONGEST_SECONDS = 16_000, 80, 20


@functools.cache
def wespeaker_file(source: str) -> Path:
    path = fetch(source, ["*.onnx"])
    files = sorted(path.glob("[!.]*.onnx")) if path.is_dir() else [path]
    if len(files) != 1 or files[0].suffix.lower() != ".onnx":
        raise InputError(f"{source} must be, or hold, exactly one WeSpeaker model in ONNX")
    if files[0].stat().st_size > MAX_MODEL_BYTES:
        raise InputError(f"{files[0]} is larger than the limit of {MAX_MODEL_BYTES >> 30} GiB")
    return files[0]


class WeSpeaker:
    """Any of its architectures, since all take the same filterbank."""

    def __init__(self, source: str) -> None:
        path, options = wespeaker_file(source), onnxruntime.SessionOptions()
        options.intra_op_num_threads = torch.get_num_threads()
        try:
            # From bytes, it can name no other file for its weights.
            self.session: Any = onnxruntime.InferenceSession(
                path.read_bytes(), options, providers=["CPUExecutionProvider"]
            )
            self.dimensions: int = self._run(np.zeros((200, _BINS), np.float32)).size
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"{path} is not a WeSpeaker model in ONNX: {cause}") from None

    def __call__(self, samples: np.ndarray) -> Tensor:
        from torchaudio.compliance.kaldi import fbank

        audio = torch.from_numpy(soxr.resample(samples, SAMPLE_RATE, _RATE))[None] * 2**15
        bank = fbank(audio, num_mel_bins=_BINS, window_type="hamming")
        return torch.from_numpy(self._run((bank - bank.mean(0)).numpy())).view(1, -1)

    def _run(self, bank: np.ndarray) -> np.ndarray:
        return self.session.run(None, {self.session.get_inputs()[0].name: bank[None]})[-1]


class SpeakerFeatures:
    """On the CPU. Gives [T, C], for `ProsodyEncoder.embed_speaker`."""

    def __init__(self, config: SpeakerConfig) -> None:
        self.wespeaker = WeSpeaker(config.wespeaker) if config.wespeaker else None
        self.channels = self.wespeaker.dimensions if self.wespeaker else MELS
        self.mel = LogMel(MELS)

    def __call__(self, samples: np.ndarray) -> Tensor:
        samples = samples[: _LONGEST_SECONDS * SAMPLE_RATE]
        if self.wespeaker:
            return self.wespeaker(samples)
        return self.mel(torch.from_numpy(samples)[None])[0].T
