"""The features of a word's context, for the homograph model and for its training."""

import re
import zlib
from collections.abc import Callable, Iterable, Sequence

import numpy as np

# Words on each side.
WINDOW = 10
_TOKEN = re.compile(r"'s\b|n't\b|[^\W_]+?(?=n't\b)|[^\W_]+|[.,!?;:—…-]")
_EDGE = "."
_SKIPPED = ("RB", "RBR")


def tokenise(text: str) -> list[str]:
    return _TOKEN.findall(text)


def window(text: str, start: int, end: int) -> list[str]:
    """The word of a normalised text, with `WINDOW` tokens of its sentence on each side."""
    left = tokenise(text[max(start - 12 * WINDOW, 0) : start])[::-1]
    right = tokenise(text[end : end + 12 * WINDOW])
    return [*_within_sentence(left)[::-1], text[start:end], *_within_sentence(right)]


def _within_sentence(tokens: Sequence[str]) -> list[str]:
    stop = next((n for n, token in enumerate(tokens) if token in ".!?"), len(tokens))
    return [*tokens[:stop], *[_EDGE] * WINDOW][:WINDOW]


def _shape(tokens: Sequence[str], at: int) -> str:
    if not tokens[at][0].isupper():
        return "lower"
    return "first" if tokens[at - 1] in ".:" else "capital"


def syntax_features(tokens: Sequence[str], classes: Sequence[str]) -> list[str]:
    """What shows the middle word's part of speech. `classes` has each token's usual tags."""
    words = [token.lower() for token in tokens]
    tags = [tags.partition("|")[0] for tags in classes]
    at = WINDOW
    # An adverb does not change what may follow: "will also record".
    before = next(n for n in range(at - 1, -1, -1) if tags[n] not in _SKIPPED or n == 0)
    verb = next((n for n in range(at - 1, -1, -1) if tags[n].startswith(("VB", "MD", "TO"))), 0)
    later_verb = next((t for t in tags[at + 1 :] if t.startswith(("VB", "MD"))), "")
    shape = _shape(tokens, at)
    features = {
        "": "",
        "shape": shape,
        "shapes": (_shape(tokens, at - 1), shape, _shape(tokens, at + 1)),
        "before": words[before],
        "before tags": (tags[before - 1], tags[before]),
        "verb": (tags[verb], words[at - 1] if words[at - 1] in ("and", "or", ",") else ""),
        "verbs": (tags[verb] if verb else "", later_verb, tags[at - 1]),
        "w-2 w-1": (words[at - 2], words[at - 1]),
        "w1 w2": (words[at + 1], words[at + 2]),
        "w-1 w1": (words[at - 1], words[at + 1]),
        "w-1 t1": (words[at - 1], tags[at + 1]),
        "t-1 w1": (tags[at - 1], words[at + 1]),
        "t-2 w-1": (tags[at - 2], words[at - 1]),
        "t-1 t1": (tags[at - 1], tags[at + 1]),
        "t1 t2": (tags[at + 1], tags[at + 2]),
        "t-3 t-2 t-1": (tags[at - 3], tags[at - 2], tags[at - 1]),
        "t-1 t1 t2": (tags[at - 1], tags[at + 1], tags[at + 2]),
    }
    for offset in (-2, -1, 1, 2):
        features[f"w{offset}"] = words[at + offset]
        features[f"t{offset}"] = tags[at + offset]
        features[f"c{offset}"] = classes[at + offset]
    return [f"{name}={value}" for name, value in features.items()]


def sense_features(tokens: Sequence[str], classes: Sequence[str]) -> list[str]:
    """What shows the meaning of this one homograph: its neighbours, and the words around it."""
    words, at = [token.lower() for token in tokens], WINDOW
    features = ["", _shape(tokens, at), f"w-2 w-1={words[at - 2]} {words[at - 1]}"]
    features += [f"w1 w2={words[at + 1]} {words[at + 2]}"]
    features += [f"w{offset}={words[at + offset]}" for offset in (-2, -1, 1, 2)]
    features += [f"t{offset}={classes[at + offset].partition('|')[0]}" for offset in (-1, 1)]
    content = (
        word[:5]
        for word, tags in zip(words, classes, strict=True)
        if tags.startswith(("N", "J", "V"))
    )
    return features + [f"near={stem}" for stem in dict.fromkeys(content)]


def word_classes(tokens: Sequence[str], look_up: Callable[[str], str | None]) -> list[str]:
    """Each token's tags, the commonest first. An unknown word has those of its ending."""
    classes = []
    for at, token in enumerate(tokens):
        word = token.lower()
        known = "NNP" if at and len(word) > 1 and _shape(tokens, at) == "capital" else look_up(word)
        classes.append(known or look_up(f"-{word[-3:]}") or look_up(f"-{word[-1:]}") or "NN")
    return classes


def hashes(features: Iterable[str]) -> np.ndarray:
    return np.array([zlib.crc32(feature.encode()) for feature in features], np.uint32)
