"""Measures of embeddings: retrieval, classification by prompts, and agreement with listeners."""

from collections.abc import Sequence

import numpy as np

_RECALLS, _DEPTH, _QUERIES_AT_ONCE = (1, 5, 10), 10, 1024


def ranks(queries: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The rank [N], from 1, of candidate i for query i. A tie counts against it."""
    blocks = []
    for start in range(0, len(queries), _QUERIES_AT_ONCE):
        scores = queries[start : start + _QUERIES_AT_ONCE].astype(float) @ candidates.T
        # Equal rows may differ by rounding, with their place in a batch.
        blocks.append((scores >= scores.diagonal(start)[:, None] - 1e-6).sum(1))
    return np.concatenate(blocks)


def retrieval(target_ranks: np.ndarray) -> dict[str, float]:
    """With one right answer for each query, its average precision is one over its rank."""
    recalls = {f"r{depth}": float(np.mean(target_ranks <= depth)) for depth in _RECALLS}
    return recalls | {f"map{_DEPTH}": float(np.mean((target_ranks <= _DEPTH) / target_ranks))}


def accuracies(actual: Sequence[str], predicted: Sequence[str]) -> dict[str, float]:
    """Weighted accuracy (over all clips), and unweighted (the mean over the true classes)."""
    labels = np.array(actual)
    correct = labels == np.array(predicted)
    by_class = [correct[labels == label].mean() for label in set(actual)]
    return {"wa": float(correct.mean()), "ua": float(np.mean(by_class))}


def correlations(scores: Sequence[float], listeners: Sequence[float]) -> dict[str, float]:
    """Kendall's is τ-b, which allows for ties."""
    from scipy import stats

    tests = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
    return {name: float(test(scores, listeners).statistic) for name, test in tests.items()}
