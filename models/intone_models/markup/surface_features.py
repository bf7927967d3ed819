"""What the surface of a text says about each word. Stored models depend on every detail here."""

import functools
import math
import re
import zlib
from collections.abc import Sequence

import numpy as np

from intone_models.markup.passage import Passage
from intone_models.text.words import bare, ends_sentence, trailing_marks

# Marks that transcripts of speech lack are mapped to the nearest one that they have.
_MARKS = (("?", "?"), ("…", "…"), (".", ".!;:"), (",", ",—–)]"))
_EDGE = "<>"
# Vowels as French and English spell them, and digits.
_SYLLABLE = re.compile(r"[aeiouyàâéèêëîïôùûœ]+|\d")
# The features of the word itself come first, and then those of its context.
WORD_FEATURES, DISTANCES = 6, 9
# The number of `phrase_sizes`, without and with those of syllables.
PHRASE_SIZES = {False: 9, True: 15}
# The word, and its mark.
PHRASE_FEATURES = [0, 4]


def word_features(words: Sequence[str], buckets: int) -> tuple[np.ndarray, np.ndarray]:
    """Hashed features [words, features], and measures [words, DISTANCES] of about unit size."""
    forms = [re.sub(r"\d", "0", bare(word)[:40]) for word in words]
    marks = [
        _mark(word, next_word) for word, next_word in zip(words, [*words[1:], ""], strict=True)
    ]
    lengths = np.array(list(map(len, forms)))
    strengths = np.array([2 if mark in ("?", "…", ".") else len(mark) for mark in marks])
    form, mark = [_EDGE, *forms, _EDGE, _EDGE], [_EDGE, *marks, _EDGE, _EDGE]
    features = []
    for at, strength in enumerate(strengths, start=1):
        current, following = form[at], form[at + 1]
        of_word = [
            current.rpartition("'")[2],
            current[-2:],
            current[-3:],
            current[:2],
            mark[at],
            min(len(current), 9),
        ]
        around = [
            form[at - 1],
            following,
            form[at + 2],
            following[:2],
            following[-2:],
            min(len(following), 9),
        ]
        around += [mark[at - 1], mark[at + 1], mark[at + 2], min(len(form[at - 1]), 9)]
        crossed = [
            current,
            following,
            min(len(current) // 2, 4),
            min(len(following) // 2, 4),
            current == following,
        ]
        crossed += [mark[at - 1], mark[at + 1]]
        listed = [*of_word, *around, *((feature, int(strength)) for feature in crossed)]
        features.append([_hashed(feature) % buckets for feature in enumerate(listed)])
    reaches = [side for least in (1, 2) for side in _reach(lengths, strengths >= least)]
    style = [(lengths.mean() - 4.3) / 0.5, ((strengths == 1).mean() - 0.16) / 0.07]
    style += [((strengths == 2).mean() - 0.1) / 0.05]
    # A few words say little of the speaking style.
    shrinkage = len(words) / (len(words) + 50)
    whole = [np.full(len(words), shrinkage * math.tanh(value / 2) * 2) for value in style]
    distances = np.column_stack([*reaches, *whole, strengths == 1, strengths == 2])
    return np.array(features), distances.astype(np.float32)


def phrase_sizes(passage: Passage, with_syllables: bool) -> np.ndarray:
    """[words, PHRASE_SIZES]: the length of each word's phrase and its neighbours, and its edges."""
    number = np.cumsum(passage.ends) - passage.ends
    log_lengths = np.log1p(np.bincount(number, passage.letters())) - 3
    before, after = np.append(0, log_lengths[:-1]), np.append(log_lengths[1:], 0)
    closes = np.array(list(map(ends_sentence, passage.words)))
    starts = np.append(True, passage.ends[:-1])
    opens, paused = (
        np.append(True, after[:-1])[starts][number] for after in (closes, passage.breaks)
    )
    flags = [opens, closes, paused, passage.breaks, closes & passage.breaks]
    sizes = [log_lengths[number], log_lengths[number] ** 2 - 0.6, before[number], after[number]]
    columns = [*sizes, *(2 * flag - 1 for flag in flags)]
    if with_syllables:
        columns += _syllable_sizes(passage, number)
    return np.column_stack(columns).astype(np.float32)


def _syllable_sizes(passage: Passage, number: np.ndarray) -> list[np.ndarray]:
    """A short phrase is slow, as more of it is its long end. `number` is each word's phrase."""
    forms = (re.sub("es?$", "", bare(word)) for word in passage.words)
    own = np.array([len(_SYLLABLE.findall(form)) for form in forms]).clip(1)
    syllables, words = np.bincount(number, own)[number], np.bincount(number)[number]
    lengths = [np.log(syllables) - 1.8, np.log(words) - 1.4, 2 * np.log(own) - 1]
    return [*lengths, 4 / syllables - 1, 3 * own / syllables - 1, 2.0 * (words == 1)]


@functools.lru_cache(maxsize=1 << 14)
def _hashed(feature: tuple[int, object]) -> int:
    return zlib.crc32(ascii(feature).encode())


def _mark(word: str, following: str) -> str:
    marks = trailing_marks(word) + "," * following.startswith(("(", "["))
    if not marks:
        return ""
    return next((name for name, kinds in _MARKS if any(kind in marks for kind in kinds)), "")


def _reach(lengths: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log of the letters since the last stop before each word's end, and up to the next."""
    letters = np.cumsum(lengths)
    edges = np.concatenate([[0], letters[stops], letters[-1:]])
    passed = np.cumsum(stops)
    since, until = letters - edges[passed - stops], edges[passed + 1] - letters
    return np.log1p(since.clip(max=300)) - 3, np.log1p(until.clip(max=300)) - 3
