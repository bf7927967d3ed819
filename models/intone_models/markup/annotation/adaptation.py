"""Fine-tune the starter voice's aligner on a corpus, to adapt it to its language and speakers."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.alignment.aligner import Aligner
from intone_models.bundles.card import STARTER, read_card, read_model_config
from intone_models.bundles.weights import load_part
from intone_models.errors import InputError
from intone_models.markup.annotation.forced import AlignerInput, token_ends
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import MELS
from intone_models.text.espeak import speak
from intone_models.text.languages import Language
from intone_models.text.words import pack

_STEPS, _BATCH, _RATE = 60, 16, 3e-3
_ROUNDS = 2
_PIECE_TOKENS, _PIECE_WORDS, _SYNTHETIC_PIECES = 80, 12, 100
# Of ordinary speech, for the opening of a recording whose transcript goes on.
_TOKENS_A_FRAME = 0.24


class Excerpt(NamedTuple):
    text: str
    language: Language
    samples: np.ndarray
    # False for just the opening of a recording, with all of its text.
    is_whole: bool = True


def adapt_aligner(excerpts: Sequence[Excerpt]) -> Aligner:
    """Train on short texts spoken by eSpeak, which need no cutting, then on the recordings."""
    config = read_model_config(STARTER, read_card(STARTER), OscillaConfig)
    aligner = Aligner(len(config.symbols), MELS, config.aligner_channels or 0, FRAMES_PER_SLOT)
    load_part(aligner, "aligner", STARTER)
    rng = np.random.default_rng(0)
    lines = [
        (" ".join(words[part]), excerpt.language)
        for excerpt in excerpts
        for words in [excerpt.text.split()]
        for part in pack(words, _PIECE_WORDS)
    ]
    chosen = (lines[index] for index in rng.permutation(len(lines))[:_SYNTHETIC_PIECES])
    spoken = (Excerpt(text, lang, speak(text, lang.espeak_voice)) for text, lang in chosen)
    _fit(aligner, [(inputs.tokens, inputs.mel) for inputs, _ in _aligner_inputs(spoken)], rng)
    recordings = list(_aligner_inputs(excerpts))
    for _ in range(_ROUNDS):
        _fit(aligner, [piece for pair in recordings for piece in _pieces(aligner, *pair)], rng)
    return aligner.requires_grad_(False)


def _aligner_inputs(excerpts: Iterable[Excerpt]) -> Iterator[tuple[AlignerInput, bool]]:
    """An unusable excerpt is skipped here, and reported when its recording is aligned."""
    for text, language, samples, is_whole in excerpts:
        with contextlib.suppress(InputError):
            yield AlignerInput.of(text, language, samples), is_whole


def _pieces(
    aligner: Aligner, inputs: AlignerInput, is_whole: bool
) -> Iterator[tuple[Tensor, Tensor]]:
    """Tokens and mel frames, cut between words. Neighbours share the space between them."""
    try:
        ends = np.append(0, token_ends(aligner, inputs, None if is_whole else _TOKENS_A_FRAME))
    except InputError:
        return
    gaps, first = np.flatnonzero(inputs.words[: len(ends) - 1] < 0).tolist(), 0
    for last in gaps:
        if last - first >= _PIECE_TOKENS or last == gaps[-1]:
            yield inputs.tokens[first : last + 1], inputs.mel[:, ends[first] : ends[last + 1]]
            first = last


def _fit(aligner: Aligner, pieces: list[tuple[Tensor, Tensor]], rng: np.random.Generator) -> None:
    pieces = [
        (tokens, mel)
        for tokens, mel in pieces
        if 2 < len(tokens) <= mel.shape[1] // FRAMES_PER_SLOT
    ]
    pieces.sort(key=lambda piece: piece[1].shape[1])
    batches = [pieces[start : start + _BATCH] for start in range(0, len(pieces), _BATCH)]
    optimiser = torch.optim.Adam(aligner.parameters(), _RATE)
    # Many passes over a few seconds would only overfit the first alignment.
    for _ in range(min(_STEPS, 2 * len(pieces))):
        tokens, mels = zip(*batches[rng.integers(len(batches))], strict=True)
        mel = nn.utils.rnn.pad_sequence([mel.T for mel in mels], batch_first=True).transpose(1, 2)
        lengths = torch.tensor([[len(t), m.shape[1]] for t, m in zip(tokens, mels, strict=True)]).T
        padded = nn.utils.rnn.pad_sequence(list(tokens), batch_first=True)
        optimiser.zero_grad()
        aligner(padded, lengths[0], mel, lengths[1]).loss.mean().backward()
        optimiser.step()
