"""The encoder with its pre-training parts: masked LM heads, an aligner and the acoustic branch."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.alignment.aligner import Aligner
from intone_models.layers.masking import length_mask, row_mean
from intone_models.prosody_encoder.bpe import MASK
from intone_models.prosody_encoder.config import PretrainingConfig
from intone_models.prosody_encoder.ecapa import EcapaTdnn
from intone_models.prosody_encoder.encoder import MELS, ProsodyEncoder
from intone_models.prosody_encoder.phone_segments import AlignedMel
from intone_models.prosody_encoder.text_input import SLOTS

_FIRST_SCALE, _MAX_SCALE = 1 / 0.07, 100.0
# Of the chosen tokens, these fractions are masked and swapped for others. The rest are unchanged.
_MASKED, _SWAPPED = 0.8, 0.1
_PAIR_MULTIPLE = 32


class _Logits(nn.Module):
    def __init__(self, first_bias: float) -> None:
        super().__init__()
        self.values = nn.Parameter(torch.tensor([math.log(_FIRST_SCALE), first_bias]))

    def forward(self) -> dict[str, Tensor]:
        scale = self.values[0].clamp(max=math.log(_MAX_SCALE)).exp()
        return {"scale": scale, "bias": self.values[1].clone()}


def collate_phones(
    recordings: Sequence[AlignedMel], chosen: Sequence[Sequence[int]], size: int, frames: int
) -> dict[str, Tensor]:
    """The chosen phones' places [B, size], mels [B, size, frames, mels], and lengths or 0.

    `acoustic_indices` says which of the B·size places go through the acoustic branch.
    """
    mels = np.zeros((len(recordings), size, frames, MELS), np.float32)
    places, lengths = np.zeros((2, len(recordings), size), np.int64)
    for row, (recording, phones) in enumerate(zip(recordings, chosen, strict=True)):
        for column, phone in enumerate(phones):
            mel = recording.frames_of(phone, frames)
            mels[row, column, : len(mel)] = mel
            places[row, column], lengths[row, column] = 1 + phone, len(mel)
    arrays = {"places": places, "phone_mels": mels, "phone_frames": lengths}
    # The acoustic branch skips the empty places, except to round up to one of few shapes.
    count = max(int(np.count_nonzero(lengths)), 1)
    longest_first = np.argsort(-lengths.ravel(), kind="stable")
    arrays["acoustic_indices"] = longest_first[: count + -count % _PAIR_MULTIPLE]
    return {name: torch.from_numpy(value) for name, value in arrays.items()}


def corrupt(
    tokens: Tensor, lengths: Tensor, fraction: float, mask: Tensor
) -> tuple[Tensor, Tensor]:
    """BERT's masking of tokens [B, T, slots], and which were chosen [B, T]. Edges never are."""
    selection, action, other = torch.rand(3, *tokens.shape[:2], device=tokens.device)
    eligible = length_mask(lengths - 1, tokens.shape[1])[:, 0]
    eligible[:, 0] = False
    selection = selection.masked_fill(~eligible, 2)
    # The token with the lowest draw is always chosen, so that every row has a loss.
    chosen = selection <= selection.amin(1, keepdim=True).clamp(fraction, 1)
    swapped = tokens.take_along_dim((other * (lengths[:, None] - 1)).long()[..., None], 1)
    noise = torch.where((action < _MASKED)[..., None], mask, swapped)
    return torch.where((chosen & (action < _MASKED + _SWAPPED))[..., None], noise, tokens), chosen


class Pretraining(ProsodyEncoder):
    config: PretrainingConfig

    def __init__(self, config: PretrainingConfig) -> None:
        super().__init__(config)
        channels = config.encoder.channels
        symbols = len(config.encoder.symbols)
        if not config.encoder.adaln:
            self.speaker_encoder = None
        self.phoneme_head, self.piece_head = (
            nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, size))
            for size in (SLOTS * (symbols + 1), self.word_stream.bpe.size)
        )
        self.aligner = Aligner(symbols, MELS, config.aligner_channels, 1)
        self.acoustic = EcapaTdnn(MELS, channels, config.acoustic)
        self.logits = _Logits(config.first_bias)

    def masked_lm_losses(self, batch: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Each stream's loss and accuracy [B], on its own and with no speaker."""
        symbols, pieces, fraction = batch["symbols"], batch["pieces"][..., None], self.config.masked
        no_speaker = torch.zeros(len(pieces), self.config.speaker.dimensions, device=self.device)
        mask = symbols.new_zeros(SLOTS)
        mask[0].fill_(len(self.config.encoder.symbols) + 1)
        corrupted, chosen = corrupt(symbols, batch["phone_lengths"], fraction, mask)
        states = self.phoneme_stream(corrupted, batch["phone_lengths"], no_speaker)
        results = _score("masked_phoneme", self.phoneme_head, states, symbols, chosen)
        corrupted, chosen = corrupt(
            pieces, batch["piece_lengths"], fraction, pieces.new_full((), MASK)
        )
        states = self.word_stream(corrupted[..., 0], batch["piece_lengths"], no_speaker)
        return results | _score("masked_piece", self.piece_head, states, pieces, chosen)

    def embed_pairs(self, batch: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Unit rows [B, K, C] of the text and of the audio at each place, padding too."""
        size = self.config.speaker.dimensions
        speaker = torch.zeros(len(batch["places"]), size, device=self.device)
        if self.config.encoder.adaln:
            speaker = self.embed_speaker(batch["reference"], batch["reference_lengths"])
        text = self.encode(batch, speaker).take_along_dim(batch["places"][..., None], 1)
        lengths, kept = batch["phone_frames"].flatten(), batch["acoustic_indices"]
        embedded = self.acoustic(
            batch["phone_mels"].flatten(0, 1)[kept], lengths[kept].clamp(min=1)
        )
        audio = embedded.new_zeros(len(lengths), embedded.shape[1]).index_copy(0, kept, embedded)
        text, audio = (functional.normalize(x.float(), dim=2) for x in (text, audio.view_as(text)))
        return text, audio


def _score(
    name: str, head: nn.Module, states: Tensor, targets: Tensor, chosen: Tensor
) -> dict[str, Tensor]:
    """A token is right if all its slots are."""
    places = chosen.nonzero(as_tuple=True)
    chosen_targets = targets[places]
    logits = head(states[places]).float().unflatten(1, (targets.shape[2], -1))
    errors = functional.cross_entropy(logits.mT, chosen_targets, reduction="none").sum(1)
    metrics = {
        name: errors,
        f"{name}_accuracy": (logits.argmax(2) == chosen_targets).all(1).float(),
    }
    empty = errors.new_zeros(chosen.shape)
    return {k: row_mean(empty.index_put(places, v), chosen[:, None]) for k, v in metrics.items()}
