"""The tagger on a CPU, without torch. It mirrors `tagger.py`, for one passage at a time."""

from pathlib import Path

import numpy as np

from intone_models.bundles.arrays import Parameters
from intone_models.bundles.card import WEIGHTS
from intone_models.markup import ATTRIBUTES
from intone_models.markup.config import CARRY_DECAY, TaggerConfig
from intone_models.markup.passage import Passage
from intone_models.markup.surface_features import (
    DISTANCES,
    PHRASE_FEATURES,
    PHRASE_SIZES,
    WORD_FEATURES,
    phrase_sizes,
    word_features,
)
from intone_models.markup.window_scorer import LabelStatistics
from intone_models.onnx_graphs import layers
from intone_models.onnx_graphs.graph import Graph, Value
from intone_models.onnx_graphs.session import Session


class OnnxTagger:
    places_breaks = True

    def __init__(self, folder: Path, config: TaggerConfig) -> None:
        self.config, weights, graph = config, Parameters(folder / WEIGHTS), Graph()
        features = graph.input("features", ["words", "features"], "int64")
        distances = graph.input("distances", ["words", DISTANCES])
        first, *others = (
            _break_logits(features, distances, weights / "breaks" / member, config).op("Sigmoid")
            for member in range(config.members)
        )
        graph.output("chances", sum(others, first) / float(config.members), ["words", 1])
        self._words = weights.take("prosody.words", config.buckets, config.scores)
        self._sizes = weights.take("prosody.sizes", PHRASE_SIZES[config.is_raw], config.scores)
        self.attributes = len(ATTRIBUTES) + config.is_raw
        self.statistics = _statistics(weights / "statistics")
        self.raw_statistics = _statistics(weights / "raw_statistics") if config.is_raw else None
        weights.check_all_taken()
        self._session = Session(graph)

    def chances(self, window: Passage) -> np.ndarray:
        features, distances = word_features(window.words, self.config.buckets)
        return self._session(features=features, distances=distances)[0]

    def values(self, window: Passage) -> np.ndarray:
        features, _ = word_features(window.words, self.config.buckets)
        own, ends = self._words[features[:, PHRASE_FEATURES]].sum(1), window.ends
        phrase = ends.cumsum() - ends
        age = phrase[:, None] - phrase
        means = (age == 0) @ own / (age == 0).sum(1, keepdims=True)
        scores = own + 2 * means + phrase_sizes(window, self.config.is_raw) @ self._sizes
        if self.config.is_raw:
            return scores
        direct, carried = np.split(scores, [len(ATTRIBUTES)], axis=1)
        shares = (1 - CARRY_DECAY) * CARRY_DECAY ** age.clip(min=0) * (age >= 0) * ends
        return direct + np.pad(3 * shares @ carried, ((0, 0), (0, len(ATTRIBUTES) - 2)))


def _statistics(weights: Parameters) -> LabelStatistics:
    weights.take("counts", len(ATTRIBUTES) + 1)
    return LabelStatistics(*(weights.take(n, len(ATTRIBUTES)) for n in LabelStatistics._fields))


def _break_logits(
    features: Value, distances: Value, weights: Parameters, config: TaggerConfig
) -> Value:
    def summed(name: str, indices: Value, *shape: int) -> Value:
        return indices.graph.op("Gather", weights.take(name, *shape), indices).sum(1).reshape(0, -1)

    rows, width = config.buckets // 4, config.channels
    hashed = features.slice(0, WORD_FEATURES, axis=1).op("Mod", rows)
    words = summed("embedding", hashed, rows, config.embedding).join(distances, axis=1)
    states = layers.bilstm(words, weights / "lstm", config.embedding + DISTANCES, width)
    joined = states.join(states.pad(0, 1).slice(1), distances, axis=1)
    hidden = layers.linear(joined, weights / "hidden", 2 * width + DISTANCES, width).op("Tanh")
    linear = summed("linear", features, config.buckets, 1)
    return linear + layers.linear(hidden, weights / "output", width, 1)
