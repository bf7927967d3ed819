"""A sentence as the two streams read it, with each phone and each piece assigned to its word."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from intone_models.layers.masking import pad_rows
from intone_models.prosody_encoder.bpe import EDGE, MASK, Bpe
from intone_models.text.languages import find_language
from intone_models.text.normalise import normalise
from intone_models.text.phonemes import carry_origins, trace_clauses, word_spans
from intone_models.text.phonemised import Sentence, WrittenWord
from intone_models.text.phones import Phone, split_phones
from intone_models.text.runs import join_clauses
from intone_models.text.symbols import BOUNDARY, to_tokens

COLUMNS = ("text", "normalised_text", "phonemes", "language")
# A phone's stress, its letter, and two diacritics.
SLOTS = 4
_MULTIPLE = 8
# As it was written, then its first phoneme and the one after its last.
Word = tuple[str, int, int]


class TokenisedSentence(NamedTuple):
    # The arrays below also have an edge token at each end, which this list does not.
    phones: list[Phone]
    # [N, SLOTS]: each symbol's place in the alphabet, from 1, and 0 for none.
    symbols: np.ndarray
    phone_words: np.ndarray
    pieces: np.ndarray
    piece_words: np.ndarray


def words_of_sentence(sentence: Sentence) -> list[Word]:
    return [(word.text, word.first, word.stop) for word in sentence.words]


def words_of_row(row: Mapping[str, Any]) -> Sequence[Word]:
    """The words that synthesis would find in the same text. A row that came as IPA has none."""
    if row["normalised_text"] == row["phonemes"]:
        return ()
    return _trace_words(row["text"], row["phonemes"], row["language"])


def sentence_of_row(row: Mapping[str, Any]) -> Sentence:
    words = (WrittenWord(text, 0, 0, first, stop) for text, first, stop in words_of_row(row))
    return replace(Sentence.plain(row["phonemes"], row["language"]), words=tuple(words))


@functools.lru_cache(1 << 14)
def _trace_words(text: str, phonemes: str, code: str) -> Sequence[Word]:
    language = find_language(code)
    traced = join_clauses(trace_clauses(normalise(text, language).traced, language))
    spans = word_spans(carry_origins(traced, phonemes)) if traced else []
    return [(text[start:end], first, stop) for start, end, first, stop in spans]


def tokenise_sentence(
    phonemes: str, words: Sequence[Word], bpe: Bpe, alphabet: str
) -> TokenisedSentence:
    """A punctuation mark is a word of its own, and a space belongs to what comes before it."""
    phones, owners = split_phones(phonemes), np.full(len(phonemes), -1)
    for number, (_, first, stop) in enumerate(words):
        owners[first:stop] = number
    word_pieces, phone_words, last = [[EDGE]], [0], None
    for phone in phones:
        owner = int(owners[phone.stop - 1])
        if not phone.is_sound and owner < 0:
            word_pieces += [bpe.encode(phone.name)] * (phone.name[0] != " ")
            last = None
        elif owner != last:
            word_pieces.append(bpe.encode(words[owner][0]) if owner >= 0 else [MASK])
            last = owner
        phone_words.append(len(word_pieces) - 1)
    word_pieces.append([EDGE])
    names = [BOUNDARY, *(phone.name for phone in phones), BOUNDARY]
    return TokenisedSentence(
        phones,
        np.array([_slots(name, alphabet) for name in names]),
        np.array([*phone_words, len(word_pieces) - 1]),
        np.concatenate(word_pieces),
        np.repeat(np.arange(len(word_pieces)), list(map(len, word_pieces))),
    )


@functools.lru_cache(1 << 12)
def _slots(name: str, alphabet: str) -> list[int]:
    numbers = [1 + token for token in to_tokens(name, alphabet)[1:-1]]
    return ([0] * (name[0] not in "ˈˌ") + numbers + [0] * SLOTS)[:SLOTS]


def collate_sentences(sentences: Sequence[TokenisedSentence]) -> dict[str, Tensor]:
    """symbols [B, N, SLOTS], pieces [B, M], the word of each, and both lengths [B]."""
    names = ("symbols", "phone_words", "pieces", "piece_words")
    batch = {
        n: pad_rows([getattr(tokenised, n) for tokenised in sentences], _MULTIPLE, np.int64)
        for n in names
    }
    return batch | {
        "phone_lengths": torch.tensor([len(tokenised.symbols) for tokenised in sentences]),
        "piece_lengths": torch.tensor([len(tokenised.pieces) for tokenised in sentences]),
    }


def first_tokens(tokenised: TokenisedSentence, tokens: int) -> list[int]:
    """Where each phone and edge starts among the aligner's tokens, of which a symbol has one."""
    return [0, *(1 + phone.first for phone in tokenised.phones), tokens - 1]
