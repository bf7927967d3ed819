"""Measures of embeddings: retrieval, classification by prompts, and agreement with listeners."""

from collections.abc import Sequence

import numpy as np

_RECALLS, _DEPTH, _QUERIES_AT_ONCE = (1, 5, 10), 10, 1024


def ranks(queries: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The place [N], from 1, of candidate i for query i. A tie counts against it."""
    found = []
    for start in range(0, len(queries), _QUERIES_AT_ONCE):
        scores = queries[start : start + _QUERIES_AT_ONCE].astype(float) @ candidates.T
        # Equal rows may differ by rounding, with their place in a batch.
        found.append((scores >= scores.diagonal(start)[:, None] - 1e-6).sum(1))
    return np.concatenate(found)


def retrieval(places: np.ndarray) -> dict[str, float]:
    """With one right answer for each query, its average precision is one over its place."""
    recalls = {f"r{depth}": float(np.mean(places <= depth)) for depth in _RECALLS}
    return recalls | {f"map{_DEPTH}": float(np.mean((places <= _DEPTH) / places))}


def accuracies(truth: Sequence[str], predicted: Sequence[str]) -> dict[str, float]:
    """Over all clips (weighted), and as the mean of the true classes' own (unweighted)."""
    labels = np.array(truth)
    right = labels == np.array(predicted)
    by_class = [right[labels == label].mean() for label in set(truth)]
    return {"wa": float(right.mean()), "ua": float(np.mean(by_class))}


def correlations(scores: Sequence[float], listeners: Sequence[float]) -> dict[str, float]:
    """Kendall's is τ-b, which allows for ties."""
    from scipy import stats

    tests = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
    return {name: float(test(scores, listeners).statistic) for name, test in tests.items()}
