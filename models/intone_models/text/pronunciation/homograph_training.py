"""Train the homograph model. It takes a few minutes on one core.

    python -m intone_models.text.pronunciation.homograph_training SENTENCES.tsv TREEBANK.conllu...

SENTENCES.tsv is the training split of the Wikipedia Homograph Data, in one file, and the others are
the English Web Treebank of Universal Dependencies. It prints the accuracy in cross-validation, and
then replaces the model in the package.
"""

import csv
import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors.numpy import save
from scipy import optimize, sparse, special

from intone_models.text.languages import find_language
from intone_models.text.normalise import normalise
from intone_models.text.pronunciation import context
from intone_models.text.pronunciation.homographs import (
    MODEL_FILE,
    TAGS,
    HomographModel,
    SparseRows,
    Tagger,
    reading_features,
    readings,
)
from intone_models.text.pronunciation.tables import read_rows

CREDIT = (
    "Trained on the Wikipedia Homograph Data, labelled by the annotators of Gorman, Mazovetskiy "
    "and Nikolaev (2018; Apache-2.0, sentences CC BY-SA), and on the Universal Dependencies "
    "English Web Treebank (Silveira and others, 2014; CC BY-SA 4.0). Licence: CC BY-SA 4.0."
)
_AUXILIARIES = (
    "are",
    "was",
    "were",
    "been",
    "being",
    "has",
    "have",
    "had",
    "does",
    "did",
    "not",
    "n't",
)
_FOLDS, _MIN_FEATURE_COUNT, _MIN_WEIGHT = 10, 6, 0.02
_TAGGER_PENALTY, _READING_PENALTY = 2.0, 0.2
_Tagged = list[tuple[str, str]]


class Example(NamedTuple):
    word: str
    reading: str
    tokens: list[str]


class LabelledSentence(NamedTuple):
    word: str
    reading: str
    text: str
    start: int


def read_labelled(path: Path) -> Iterator[LabelledSentence]:
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            # The file's offsets count bytes.
            start = len(row["sentence"].encode()[: int(row["start"])].decode())
            yield LabelledSentence(row["homograph"], row["wordid"], row["sentence"], start)


def _example(sentence: LabelledSentence) -> Example | None:
    """The word's context as the front end will see it. None if the word is rewritten."""
    traced = normalise(sentence.text, find_language("en-us")).traced
    for start in np.flatnonzero(traced.origins[:, 0] == sentence.start).tolist():
        if traced.text[start : start + len(sentence.word)].lower() == sentence.word:
            tokens = context.window(traced.text, start, start + len(sentence.word))
            return Example(sentence.word, sentence.reading, tokens)
    return None


def _written_examples() -> Iterator[LabelledSentence]:
    """Wikipedia has few commands and little speech, so the package adds some of its own."""
    for reading, text in read_rows("spoken-examples.tsv"):
        word = reading.partition("_")[0]
        yield LabelledSentence(word, reading, text, text.lower().index(word))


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


def _design_matrix(
    rows: Sequence[tuple[Sequence[str], Sequence[float]]], min_count: int
) -> tuple[np.ndarray, sparse.csr_array]:
    """The sorted hashes of the features, and a matrix [rows, features]."""
    hashed = np.concatenate([context.hashes(names) for names, _ in rows])
    keys, columns, counts = np.unique(hashed, return_inverse=True, return_counts=True)
    values = np.concatenate([values for _, values in rows])
    starts = np.cumsum([0, *(len(names) for names, _ in rows)])
    matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), len(keys)))
    return keys[counts >= min_count], matrix[:, np.flatnonzero(counts >= min_count)]


def _fit_softmax(
    matrix: sparse.csr_array, columns: int, allowed: np.ndarray, labels: np.ndarray, penalty: float
) -> np.ndarray:
    """Logistic regression. The product of `matrix` and the weights fills the `allowed` logits."""
    targets = np.eye(allowed.shape[1])[labels]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        logits = np.full(allowed.shape, -1e9)
        logits[allowed] = (matrix @ flat.reshape(-1, columns)).ravel()
        logs = special.log_softmax(logits, 1)
        gradient = matrix.T @ (np.exp(logs) - targets)[allowed].reshape(-1, columns)
        return penalty / 2 * flat @ flat - (logs * targets).sum(), gradient.ravel() + penalty * flat

    start = np.zeros(matrix.shape[1] * columns)
    fitted = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 150})
    return fitted.x.reshape(-1, columns)


def train_tagger(paths: Sequence[Path]) -> Tagger:
    treebank = list(_read_treebank(paths))
    dictionary = _tag_dictionary(treebank)
    rows, labels = [], []
    for sentence in treebank:
        tokens = ["."] * context.WINDOW + [word for word, _ in sentence] + ["."] * context.WINDOW
        classes = context.word_classes(tokens, dictionary.get)
        for at, (word, tag) in enumerate(sentence):
            # Auxiliaries and "not" stand where no homograph would.
            if tag in TAGS and len(word) > 2 and word.lower() not in _AUXILIARIES:
                around = slice(at, at + 2 * context.WINDOW + 1)
                names = context.syntax_features(tokens[around], classes[around])
                rows.append((names, [1.0] * len(names)))
                labels.append(TAGS.index(tag))
    keys, matrix = _design_matrix(rows, _MIN_FEATURE_COUNT)
    allowed = np.ones((len(rows), len(TAGS)), bool)
    weights = _fit_softmax(matrix, len(TAGS), allowed, np.array(labels), _TAGGER_PENALTY)
    names = sorted(set(dictionary.values()))
    word_keys, order = np.unique(context.hashes(dictionary), return_index=True)
    indices = np.searchsorted(names, list(dictionary.values()))[order].astype(np.uint16)
    return Tagger(
        SparseRows(word_keys, indices), names, SparseRows(keys, weights.astype(np.float16))
    )


class ReadingTrainer:
    """Holds the examples' features, so that each fold is fitted without computing them again."""

    def __init__(self, examples: Sequence[Example], tagger: Tagger) -> None:
        self.examples, self.tagger = examples, tagger
        rows = [row for e in examples for row in reading_features(e.word, e.tokens, tagger)]
        self.keys, self.matrix = _design_matrix(rows, 1)
        ids = [[reading.id for reading in readings()[example.word]] for example in examples]
        self.labels = np.array([own.index(e.reading) for own, e in zip(ids, examples, strict=True)])
        sizes = np.array(list(map(len, ids)))
        self.allowed = np.arange(sizes.max()) < sizes[:, None]

    def fit(self, chosen: np.ndarray) -> HomographModel:
        """On the examples of this mask."""
        matrix = self.matrix[np.flatnonzero(chosen.repeat(self.allowed.sum(1)))]
        weights = _fit_softmax(
            matrix, 1, self.allowed[chosen], self.labels[chosen], _READING_PENALTY
        )
        kept = np.abs(weights[:, 0]) >= _MIN_WEIGHT
        return HomographModel(
            self.tagger, SparseRows(self.keys[kept], weights[kept, 0].astype(np.float16))
        )


def read_examples(path: Path) -> tuple[list[Example], int]:
    """The file's examples and then the package's own, and how many are the file's."""
    labelled = list(filter(None, map(_example, read_labelled(path))))
    return labelled + list(filter(None, map(_example, _written_examples()))), len(labelled)


def cross_validate(trainer: ReadingTrainer, count: int) -> float:
    """The accuracy on the first `count` examples. The others are always trained on."""
    folds = np.random.default_rng(0).permutation(count) % _FOLDS
    folds, right = np.pad(folds, (0, len(trainer.examples) - count), constant_values=-1), 0
    for fold in range(_FOLDS):
        model = trainer.fit(folds != fold)
        held_out = (trainer.examples[n] for n in np.flatnonzero(folds == fold))
        right += sum(model.choose(e.word, e.tokens).id == e.reading for e in held_out)
    return right / count


def write_model(model: HomographModel, path: Path) -> None:
    tables = {"words": model.tagger.words, "tags": model.tagger.weights, "readings": model.weights}
    tensors = {
        f"{n}.{part}": a for n, table in tables.items() for part, a in table._asdict().items()
    }
    partial = path.with_suffix(".partial")
    partial.write_bytes(
        save(tensors, {"classes": json.dumps(model.tagger.classes), "credit": CREDIT})
    )
    partial.replace(path)


def main(sentences: Path, *treebank: Path) -> None:
    examples, count = read_examples(sentences)
    trainer = ReadingTrainer(examples, train_tagger(treebank))
    print(f"{cross_validate(trainer, count):.1%} of {count:,} sentences, in {_FOLDS} folds")
    write_model(trainer.fit(np.ones(len(examples), bool)), MODEL_FILE)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
