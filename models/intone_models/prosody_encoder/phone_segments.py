"""Segment a recording's spectrogram into phones, with the aligner."""

import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from intone_models.alignment.aligner import Aligner
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.layers.masking import pad_rows
from intone_models.prosody_encoder.encoder import MELS
from intone_models.text.phones import split_phones
from intone_models.text.symbols import to_tokens

# The aligner must give a space some time even where one word runs into the next.
_LONGEST_FALSE_GAP = 3
_ROWS_ON_A_GPU = 32


class AlignedMel(NamedTuple):
    """A recording's spectrogram, and the frames of each of its phones."""

    # [T, mels], in half precision.
    mel: np.ndarray
    # [phones, 2]: the first frame of each, and the one after its last.
    spans: np.ndarray

    @property
    def seconds(self) -> np.ndarray:
        return (self.spans - 0.5) * HOP / SAMPLE_RATE

    def frames_of(self, phone: int, max_frames: int) -> np.ndarray:
        start, stop = self.spans[phone]
        start += max(stop - start - max_frames, 0) // 2
        return self.mel[start : min(stop, start + max_frames)]


class PhoneAligner:
    """Finds each phone's frames in a recording, on the aligner's device."""

    def __init__(self, aligner: Aligner, alphabet: str) -> None:
        self.aligner, self.alphabet, self.mel = aligner, alphabet, LogMel(MELS)
        self._gpu_lock = threading.Lock()

    def __call__(self, phonemes: str, samples: np.ndarray) -> AlignedMel:
        return self.align([(phonemes, samples)])[0]

    def align(self, rows: Sequence[tuple[str, np.ndarray]]) -> list[AlignedMel]:
        """Each row is its phonemes and its samples."""
        # A CPU gains nothing by batches, and without them a row's result depends on no other.
        if not self.aligner.dct.is_cuda:
            return [aligned for row in rows for aligned in self._align_batch([row], 1)]
        batches = (rows[at : at + _ROWS_ON_A_GPU] for at in range(0, len(rows), _ROWS_ON_A_GPU))
        # One batch at a time bounds the memory, and few shapes need few FFT plans.
        with self._gpu_lock:
            return [aligned for batch in batches for aligned in self._align_batch(batch, 64 * HOP)]

    @torch.no_grad()
    def _align_batch(
        self, rows: Sequence[tuple[str, np.ndarray]], multiple: int
    ) -> Iterator[AlignedMel]:
        device, tokens = self.aligner.dct.device, [to_tokens(p, self.alphabet) for p, _ in rows]
        frames = [len(samples) // HOP for _, samples in rows]
        lengths = torch.tensor([list(map(len, tokens)), frames]).to(device)
        mel = self.mel.to(device)(pad_rows([samples for _, samples in rows], multiple).to(device))
        padded = pad_rows(tokens, dtype=np.int64).to(device)
        slots = self.aligner.durations(padded, lengths[0], mel, lengths[1])
        # The opening token comes first, so symbol i starts where token i ends.
        starts = slots.cumsum(1).cpu().numpy() * self.aligner.frames_per_slot
        mels = mel.mT.half().cpu().numpy()
        for row, (phonemes, _) in enumerate(rows):
            yield AlignedMel(mels[row, : frames[row]].copy(), _spans(phonemes, starts[row]))


def _spans(phonemes: str, starts: np.ndarray) -> np.ndarray:
    phones = split_phones(phonemes)
    spans = starts[np.array([phone[1:] for phone in phones])]
    sounds = np.flatnonzero([phone.is_sound for phone in phones])
    gaps = spans[sounds[1:], 0] - spans[sounds[:-1], 1]
    gaps *= gaps <= _LONGEST_FALSE_GAP
    spans[sounds[:-1], 1] += gaps // 2
    spans[sounds[1:], 0] -= gaps - gaps // 2
    return spans
