"""Each phone's own frames in a recording, by the aligner."""

from typing import NamedTuple

import numpy as np
import torch

from intone_models.alignment.aligner import Aligner
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.audio.mel import LogMel
from intone_models.prosody_encoder.encoder import MELS
from intone_models.text.phones import split_phones
from intone_models.text.symbols import to_tokens

# The aligner must give a space some time even where one word runs into the next.
_LONGEST_FALSE_GAP = 3


class Heard(NamedTuple):
    # [T, mels], in half precision.
    mel: np.ndarray
    # [phones, 2]: the first frame of each, and the one after its last.
    spans: np.ndarray

    @property
    def seconds(self) -> np.ndarray:
        return (self.spans - 0.5) * HOP / SAMPLE_RATE

    def frames_of(self, phone: int, most: int) -> np.ndarray:
        start, stop = self.spans[phone]
        start += max(stop - start - most, 0) // 2
        return self.mel[start : min(stop, start + most)]


class Listener:
    def __init__(self, aligner: Aligner, alphabet: str) -> None:
        self.aligner, self.alphabet = aligner, alphabet
        self.mel = LogMel(MELS).to(aligner.dct.device)

    @torch.no_grad()
    def __call__(self, phonemes: str, samples: np.ndarray) -> Heard:
        mel = self.mel(torch.from_numpy(samples).to(self.aligner.dct.device)[None])
        tokens = torch.tensor([to_tokens(phonemes, self.alphabet)], device=mel.device)
        lengths = tokens.new_tensor([[tokens.shape[1]], [mel.shape[2]]])
        slots = self.aligner(tokens, lengths[0], mel, lengths[1]).durations[0]
        # The opening token comes first, so symbol i starts where token i ends.
        starts = slots.cumsum(0).cpu().numpy() * self.aligner.frames_per_slot
        phones = split_phones(phonemes)
        spans = starts[np.array([phone[1:] for phone in phones])]
        sounds = np.flatnonzero([phone.is_sound for phone in phones])
        gaps = spans[sounds[1:], 0] - spans[sounds[:-1], 1]
        gaps *= gaps <= _LONGEST_FALSE_GAP
        spans[sounds[:-1], 1] += gaps // 2
        spans[sounds[1:], 0] -= gaps - gaps // 2
        return Heard(mel[0].T.half().cpu().numpy(), spans)
