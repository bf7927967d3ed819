"""Byte-level BPE. Its merges are a buffer, so they are saved with the weights."""

import itertools
import json
import unicodedata
from collections.abc import Iterable

import torch
from tokenizers import Tokenizer, models, trainers
from torch import Tensor, nn

from intone_models.errors import InputError
from intone_models.text.stress import unmarked

# The tokens for a sentence's edge, and for a piece that is masked or has no spelling.
EDGE, MASK = 0, 1
_SPECIALS, _BYTES, _LONGEST_WORD = 2, 256, 64
_UNUSED = -1


def _spelling(word: str) -> str:
    """One character for each byte. Stress marks are left to the phoneme stream."""
    plain = unicodedata.normalize("NFKC", unmarked(word[:_LONGEST_WORD])).casefold()
    return f" {plain}".replace("’", "'").encode(errors="replace").decode("latin-1")


class Bpe(nn.Module):
    # [merges, 2]: the numbers of the two pieces that make each further one.
    merges: Tensor

    def __init__(self, merges: int) -> None:
        super().__init__()
        self.size = _SPECIALS + _BYTES + merges
        self.register_buffer("merges", torch.full((merges, 2), _UNUSED))
        self._model: models.BPE | None = None
        self.register_load_state_dict_post_hook(_clear_cached_model)

    def learn(self, words: Iterable[str]) -> None:
        pieces = list(map(chr, range(_BYTES)))
        trainer = trainers.BpeTrainer(
            vocab_size=self.size - _SPECIALS,
            min_frequency=2,
            show_progress=False,
            initial_alphabet=pieces,
        )
        tokeniser = Tokenizer(models.BPE())
        tokeniser.train_from_iterator(map(_spelling, words), trainer)
        numbers = {piece: number for number, piece in enumerate(pieces)}
        learnt = json.loads(tokeniser.to_str())["model"]["merges"][: len(self.merges)]
        self.merges.fill_(_UNUSED)
        for index, (left, right) in enumerate(learnt):
            self.merges[index] = torch.tensor([numbers[left], numbers[right]])
            numbers.setdefault(left + right, _BYTES + index)
        self._model = None

    def encode(self, word: str) -> list[int]:
        self._model = self._model or self._build()
        return [_SPECIALS + token.id for token in self._model.tokenize(_spelling(word))]

    def _build(self) -> models.BPE:
        pieces, pairs = list(map(chr, range(_BYTES))), []
        for pair in itertools.takewhile(lambda pair: pair[0] != _UNUSED, self.merges.tolist()):
            if not all(0 <= number < len(pieces) for number in pair):
                raise InputError("the model is damaged: its BPE merges pieces that do not exist")
            pairs.append((pieces[pair[0]], pieces[pair[1]]))
            pieces.append("".join(pairs[-1]))
        return models.BPE({p: n for n, p in reversed(list(enumerate(pieces)))}, pairs)


def _clear_cached_model(bpe: Bpe, keys: object) -> None:
    bpe._model = None
