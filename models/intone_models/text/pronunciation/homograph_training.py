"""Train the homograph model. It takes a few minutes on one core.

    python -m intone_models.text.pronunciation.homograph_training SENTENCES.tsv TREEBANK.conllu...

SENTENCES.tsv is the training split of the Wikipedia Homograph Data, in one file, and the others are
the English Web Treebank of Universal Dependencies. It prints the accuracy in cross-validation, and
then replaces the model in the package.
"""

import csv
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors.numpy import save

from intone_models.text.languages import find_language
from intone_models.text.normalise import normalise
from intone_models.text.pronunciation import context
from intone_models.text.pronunciation.homographs import (
    MODEL_FILE,
    HomographModel,
    SparseRows,
    Tagger,
    reading_features,
    readings,
)
from intone_models.text.pronunciation.regression import design_matrix, fit_softmax
from intone_models.text.pronunciation.tables import read_rows
from intone_models.text.pronunciation.tagger_training import train_tagger

CREDIT = (
    "Trained on the Wikipedia Homograph Data, labelled by the annotators of Gorman, Mazovetskiy "
    "and Nikolaev (2018; Apache-2.0, sentences CC BY-SA), and on the Universal Dependencies "
    "English Web Treebank (Silveira and others, 2014; CC BY-SA 4.0). Licence: CC BY-SA 4.0."
)
_FOLDS, _MIN_WEIGHT, _PENALTY = 10, 0.02, 0.2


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


class ReadingTrainer:
    """Holds the examples' features, so that each fold is fitted without computing them again."""

    def __init__(self, examples: Sequence[Example], tagger: Tagger) -> None:
        self.examples, self.tagger = examples, tagger
        rows = [row for e in examples for row in reading_features(e.word, e.tokens, tagger)]
        self.keys, self.matrix = design_matrix(rows, 1)
        ids = [[reading.id for reading in readings()[example.word]] for example in examples]
        self.labels = np.array([own.index(e.reading) for own, e in zip(ids, examples, strict=True)])
        sizes = np.array(list(map(len, ids)))
        self.allowed = np.arange(sizes.max()) < sizes[:, None]

    def fit(self, chosen: np.ndarray) -> HomographModel:
        """On the examples of this mask."""
        matrix = self.matrix[np.flatnonzero(chosen.repeat(self.allowed.sum(1)))]
        weights = fit_softmax(matrix, 1, self.allowed[chosen], self.labels[chosen], _PENALTY)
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
        held_out = (trainer.examples[n] for n in np.flatnonzero(folds == fold).tolist())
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
