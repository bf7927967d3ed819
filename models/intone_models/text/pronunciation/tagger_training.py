"""Train the part-of-speech half of the homograph model on a treebank."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from intone_models.text.pronunciation import context
from intone_models.text.pronunciation.homographs import TAGS, SparseRows, Tagger
from intone_models.text.pronunciation.regression import design_matrix, fit_softmax

_AUXILIARY = re.compile("are|was|were|been|being|has|have|had|does|did|not|n't")
_MIN_FEATURE_COUNT, _PENALTY = 6, 2.0
_Tagged = list[tuple[str, str]]


def _read_treebank(paths: Sequence[Path]) -> Iterator[_Tagged]:
    """With the punctuation that normalised text has."""
    for path in paths:
        for block in path.read_text(encoding="utf-8").split("\n\n"):
            rows = (line.split("\t") for line in block.splitlines())
            words = ((row[1], row[4]) for row in rows if row[0].isdigit())
            yield [
                _as_normalised(word, tag)
                for word, tag in words
                if tag not in ("``", "''", "NFP") and word.strip("'")
            ]


def _as_normalised(word: str, tag: str) -> tuple[str, str]:
    if tag.endswith("RB-"):
        return ",", ","
    if word[0].isdigit():
        return "one", tag
    return word if word == "'s" else word.lstrip("'"), tag


def _tag_dictionary(treebank: Sequence[_Tagged]) -> dict[str, str]:
    """The commonest tags of each word that occurs twice, and of the endings of rare words."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for word, tag in (pair for sentence in treebank for pair in sentence):
        if not tag.startswith("NNP"):
            counts[word.lower()][tag] += 1
    for word, tags in list(counts.items()):
        if tags.total() < 5:
            counts[f"-{word[-3:]}"].update(tags)
            counts[f"-{word[-1:]}"].update(tags)
    return {
        word: "|".join(
            tag
            for tag, n in tags.most_common(2)
            if n > tags.total() / 10 or n == max(tags.values())
        )
        for word, tags in counts.items()
        if tags.total() > 1
    }


def train_tagger(paths: Sequence[Path]) -> Tagger:
    treebank = list(_read_treebank(paths))
    dictionary = _tag_dictionary(treebank)
    rows, labels = [], []
    for sentence in treebank:
        tokens = ["."] * context.WINDOW + [word for word, _ in sentence] + ["."] * context.WINDOW
        classes = context.word_classes(tokens, dictionary.get)
        for at, (word, tag) in enumerate(sentence):
            # Auxiliaries and "not" stand where no homograph would.
            if tag in TAGS and len(word) > 2 and not _AUXILIARY.fullmatch(word.lower()):
                around = slice(at, at + 2 * context.WINDOW + 1)
                names = context.syntax_features(tokens[around], classes[around])
                rows.append((names, [1.0] * len(names)))
                labels.append(TAGS.index(tag))
    keys, matrix = design_matrix(rows, _MIN_FEATURE_COUNT)
    allowed = np.ones((len(rows), len(TAGS)), bool)
    weights = fit_softmax(matrix, len(TAGS), allowed, np.array(labels), _PENALTY)
    names = sorted(set(dictionary.values()))
    word_keys, order = np.unique(context.hashes(dictionary), return_index=True)
    indices = np.searchsorted(names, list(dictionary.values()))[order].astype(np.uint16)
    return Tagger(
        SparseRows(word_keys, indices), names, SparseRows(keys, weights.astype(np.float16))
    )
