"""Choose the reading of an English homograph by its context, with two small linear models.

The first guesses the part of speech of a word from its neighbours alone. The second scores each
reading from that guess, and from the words around it. `homograph_training` makes both.
"""

import functools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors import safe_open

from intone_models.text.pronunciation import context
from intone_models.text.pronunciation.tables import DATA, read_rows

MODEL_FILE = DATA / "homographs.safetensors"
# Penn Treebank tags.
TAGS = ("NN", "NNS", "NNP", "JJ", "RB", "VB", "VBP", "VBZ", "VBD", "VBN", "VBG")
# Polly's roles, and the ends of the ids that each may mean, the closest first.
_ROLES = {"vb": ("present", "vrb"), "vbd": ("past", "vrb"), "nn": ("nou",), "jj": ("adj", "nou")}
_BEFORE_AN_ADJECTIVE = re.compile(
    r"am|is|are|was|were|be|been|became|m|re|'s|n't|not|so|too|very|quite|pretty|more|still|\w+ly|"
    r"g[eo]t\w*|fe(?:el|lt)\w*|(?:seem|look|sound)\w*"
)


class Reading(NamedTuple):
    id: str
    label: str
    # By language code.
    phonemes: Mapping[str, str]


@functools.cache
def readings() -> dict[str, list[Reading]]:
    by_word: dict[str, list[Reading]] = {}
    for name, label, american, british in read_rows("readings.tsv"):
        reading = Reading(name, label, {"en-us": american, "en-gb": british})
        by_word.setdefault(name.partition("_")[0], []).append(reading)
    return by_word


class SparseRows(NamedTuple):
    """A row of values for each of the sorted hashes of some names."""

    keys: np.ndarray
    rows: np.ndarray

    def find(self, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Each name's row, and whether it has one."""
        wanted = context.hashes(names)
        places = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        return self.rows[places], self.keys[places] == wanted

    def weights(self, names: Sequence[str]) -> np.ndarray:
        """With zeros for a name that has no row."""
        rows, found = self.find(names)
        return (rows.T.astype(np.float32) * found).T


@dataclass(frozen=True)
class Tagger:
    # The tags that a word or an ending has, as an index into `classes`.
    words: SparseRows
    classes: Sequence[str]
    # [features, tags]
    weights: SparseRows

    def classes_of(self, tokens: Sequence[str]) -> list[str]:
        def look_up(word: str) -> str | None:
            [index], [found] = self.words.find([word])
            return self.classes[index] if found else None

        return context.word_classes(tokens, look_up)

    def log_probabilities(self, tokens: Sequence[str], classes: Sequence[str]) -> np.ndarray:
        logits = self.weights.weights(context.syntax_features(tokens, classes)).sum(0)
        return logits - np.logaddexp.reduce(logits)


def reading_features(
    word: str, tokens: Sequence[str], tagger: Tagger
) -> list[tuple[list[str], list[float]]]:
    """For each reading, the names of its features and their values."""
    classes = tagger.classes_of(tokens)
    tags = tagger.log_probabilities(tokens, classes)
    syntax, sense = (
        context.syntax_features(tokens, classes),
        context.sense_features(tokens, classes),
    )
    # Only the tags that this form of the word can have compete.
    verbs: tuple[str, ...]
    others: tuple[str, ...]
    verbs = ("VBZ",) if word.endswith("s") and word[-2] != "s" else ("VB", "VBP")
    if word in ("wound", "dove") or word.endswith("ed"):
        verbs = ("VBD", "VBN")
    others = ("NNS",) if verbs == ("VBZ",) else ("NN", "NNP", "JJ")
    if word == "read":
        others = ("VBD", "VBN")
    verb, other = (
        np.logaddexp.reduce(tags[[TAGS.index(t) for t in group]]) for group in (verbs, others)
    )
    odds = float(np.clip(verb - other, -6, 6))

    result = []
    for reading in readings()[word]:
        names = [f"{reading.id} {name}" for name in (*sense, "odds", *TAGS)]
        values = [0.5 if name.startswith("near") else 1.0 for name in sense]
        values += [odds / 4, *np.exp(tags).tolist()]
        # The verbs share what shows a verb, so that a rare one learns from the others.
        if _is_the_verb(reading, word):
            names += ["odds", *(f"verb {name}" for name in syntax)]
            values += [odds, *[0.5] * len(syntax)]
        result.append((names, values))
    return result


def _is_the_verb(reading: Reading, word: str) -> bool:
    """Whether this reading, and no other of its word, is the verb."""
    if reading.id in ("read_present", "affect", "compress", "isolate", "transform", "analyses_vrb"):
        return True
    return reading.id.endswith("_vrb") or (word == "intrigue" and "vrb" in reading.id)


@dataclass(frozen=True)
class HomographModel:
    tagger: Tagger
    weights: SparseRows

    @classmethod
    def load(cls, path: Path) -> "HomographModel":
        with safe_open(path, "numpy") as file:
            words, tags, senses = (
                SparseRows(file.get_tensor(f"{name}.keys"), file.get_tensor(f"{name}.rows"))
                for name in ("words", "tags", "readings")
            )
            return cls(Tagger(words, json.loads(file.metadata()["classes"]), tags), senses)

    def choose(self, word: str, tokens: Sequence[str]) -> Reading:
        candidates = reading_features(word, tokens, self.tagger)
        scores = [self.weights.weights(names) @ values for names, values in candidates]
        return readings()[word][int(np.argmax(scores))]


@functools.cache
def _shipped() -> HomographModel:
    return HomographModel.load(MODEL_FILE)


def choose(text: str, start: int, word: str) -> Reading | None:
    """The reading of a word, given in lower case, at `start` in normalised text."""
    if word not in readings():
        return None
    tokens = context.window(text, start, start + len(word))
    # The data labels the adjective with the noun, but people stress it as they do the verb.
    if word == "upset" and _BEFORE_AN_ADJECTIVE.fullmatch(tokens[context.WINDOW - 1].lower()):
        return for_role(word, "vb")
    return _shipped().choose(word, tokens)


def for_role(word: str, role: str) -> Reading | None:
    """The reading that SSML's `<w role>` asks for."""
    options = readings().get(word, [])
    if role == "sense_1" and options:
        usual = choose(word, 0, word)
        return next(option for option in options if option != usual)
    for ending in _ROLES.get(role, ()):
        if found := [option for option in options if ending in option.id.partition("_")[2]]:
            return found[-1]
    return None
