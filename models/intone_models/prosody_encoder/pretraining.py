"""The encoder with all that pre-trains it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.alignment.aligner import Aligner
from intone_models.layers.masking import length_mask, row_mean
from intone_models.prosody_encoder.bpe import HIDDEN
from intone_models.prosody_encoder.config import PretrainingConfig
from intone_models.prosody_encoder.ecapa import EcapaTdnn
from intone_models.prosody_encoder.encoder import MELS, ProsodyEncoder
from intone_models.prosody_encoder.phone_segments import Heard
from intone_models.prosody_encoder.text_input import SLOTS

_FIRST_SCALE, _MOST_SCALE, _FIRST_BIAS = 1 / 0.07, 100.0, -10.0
# Of the chosen tokens, these shares are hidden and swapped for others. The rest stay as they are.
_HIDDEN, _SWAPPED = 0.8, 0.1
_PAIR_MULTIPLE = 32


class _Logits(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.values = nn.Parameter(torch.tensor([math.log(_FIRST_SCALE), _FIRST_BIAS]))

    def forward(self) -> dict[str, Tensor]:
        scale = self.values[0].clamp(max=math.log(_MOST_SCALE)).exp()
        return {"scale": scale, "bias": self.values[1].clone()}


def collate_phones(
    heard: Sequence[Heard], chosen: Sequence[Sequence[int]], size: int, frames: int
) -> dict[str, Tensor]:
    """places [B, size] in the lines, their mels [B, size, frames, mels], and lengths or 0.

    heard_places numbers those of all B·size places that go through the acoustic branch.
    """
    mels = np.zeros((len(heard), size, frames, MELS), np.float32)
    places, lengths = np.zeros((2, len(heard), size), np.int64)
    for row, (recording, phones) in enumerate(zip(heard, chosen, strict=True)):
        for column, phone in enumerate(phones):
            own = recording.frames_of(phone, frames)
            mels[row, column, : len(own)] = own
            places[row, column], lengths[row, column] = 1 + phone, len(own)
    found = {"places": places, "phone_mels": mels, "phone_frames": lengths}
    # The acoustic branch skips the empty places, but for a few that keep its shapes few.
    count = max(int(np.count_nonzero(lengths)), 1)
    longest_first = np.argsort(-lengths.ravel(), kind="stable")
    found["heard_places"] = longest_first[: count + -count % _PAIR_MULTIPLE]
    return {name: torch.from_numpy(value) for name, value in found.items()}


def corrupt(tokens: Tensor, lengths: Tensor, share: float, mask: Tensor) -> tuple[Tensor, Tensor]:
    """BERT's masking of tokens [B, T, slots], and which were chosen [B, T]. Edges never are."""
    luck, fate, other = torch.rand(3, *tokens.shape[:2], device=tokens.device)
    inside = length_mask(lengths - 1, tokens.shape[1])[:, 0]
    inside[:, 0] = False
    luck = luck.masked_fill(~inside, 2)
    # The token with the lowest draw is always chosen, so that every row has a loss.
    chosen = luck <= luck.amin(1, keepdim=True).clamp(share, 1)
    swapped = tokens.take_along_dim((other * (lengths[:, None] - 1)).long()[..., None], 1)
    noise = torch.where((fate < _HIDDEN)[..., None], mask, swapped)
    return torch.where((chosen & (fate < _HIDDEN + _SWAPPED))[..., None], noise, tokens), chosen


class Pretraining(ProsodyEncoder):
    def __init__(self, config: PretrainingConfig) -> None:
        super().__init__(config)
        self.config, channels = config, config.encoder.channels
        symbols = len(config.encoder.symbols)
        if not config.encoder.adaln:
            self.speaker_encoder = None
        self.phoneme_head, self.piece_head = (
            nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, size))
            for size in (SLOTS * (symbols + 1), self.word_stream.bpe.size)
        )
        self.aligner = Aligner(symbols, MELS, config.aligner_channels, 1)
        self.acoustic = EcapaTdnn(MELS, channels, config.acoustic)
        self.logits = _Logits()

    def restore_masked(self, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Each stream's loss and accuracy [B], on its own and with no speaker."""
        symbols, pieces, share = batch["symbols"], batch["pieces"][..., None], self.config.masked
        nobody = torch.zeros(len(pieces), self.config.speaker.dimensions, device=self.device)
        mask = symbols.new_zeros(SLOTS)
        mask[0].fill_(len(self.config.encoder.symbols) + 1)
        shown, chosen = corrupt(symbols, batch["phone_lengths"], share, mask)
        states = self.phoneme_stream(shown, batch["phone_lengths"], nobody)
        results = _score("masked_phoneme", self.phoneme_head, states, symbols, chosen)
        shown, chosen = corrupt(pieces, batch["piece_lengths"], share, pieces.new_full((), HIDDEN))
        states = self.word_stream(shown[..., 0], batch["piece_lengths"], nobody)
        return results | _score("masked_piece", self.piece_head, states, pieces, chosen)

    def embed_pairs(self, batch: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Unit rows [B, K, C] of the text and of the audio at each place, padding too."""
        size = self.config.speaker.dimensions
        speaker = torch.zeros(len(batch["places"]), size, device=self.device)
        if self.config.encoder.adaln:
            speaker = self.embed_speaker(batch["reference"], batch["reference_lengths"])
        text = self.encode(batch, speaker).take_along_dim(batch["places"][..., None], 1)
        lengths, kept = batch["phone_frames"].flatten(), batch["heard_places"]
        heard = self.acoustic(batch["phone_mels"].flatten(0, 1)[kept], lengths[kept].clamp(min=1))
        audio = heard.new_zeros(len(lengths), heard.shape[1]).index_copy(0, kept, heard)
        text, audio = (functional.normalize(x.float(), dim=2) for x in (text, audio.view_as(text)))
        return text, audio


def _score(
    name: str, head: nn.Module, states: Tensor, truth: Tensor, chosen: Tensor
) -> dict[str, Tensor]:
    """A token is right if all its slots are."""
    places = chosen.nonzero(as_tuple=True)
    wanted = truth[places]
    logits = head(states[places]).float().unflatten(1, (truth.shape[2], -1))
    errors = functional.cross_entropy(logits.mT, wanted, reduction="none").sum(1)
    found = {name: errors, f"{name}_accuracy": (logits.argmax(2) == wanted).all(1).float()}
    empty = errors.new_zeros(chosen.shape)
    return {k: row_mean(empty.index_put(places, v), chosen[:, None]) for k, v in found.items()}
