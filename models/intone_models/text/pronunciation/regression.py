"""Logistic regression on named features, for training the homograph model."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, sparse, special

from intone_models.text.pronunciation import context


def design_matrix(
    rows: Sequence[tuple[Sequence[str], Sequence[float]]], min_count: int
) -> tuple[np.ndarray, sparse.csr_array]:
    """The sorted hashes of the features, and a matrix [rows, features]."""
    hashed = np.concatenate([context.hashes(names) for names, _ in rows])
    keys, columns, counts = np.unique(hashed, return_inverse=True, return_counts=True)
    values = np.concatenate([values for _, values in rows])
    starts = np.cumsum([0, *(len(names) for names, _ in rows)])
    matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), len(keys)))
    return keys[counts >= min_count], matrix[:, np.flatnonzero(counts >= min_count)]


def fit_softmax(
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
