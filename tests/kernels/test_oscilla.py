import numpy as np
import pytest
import torch

from intone_kernels import oscilla


def test_values_and_gradients_follow_the_papers_formulas():
    rng = np.random.default_rng(0)
    x, alpha = rng.normal(0, 3, (2, 3, 7)), np.array([1.0, -2.5, 0.0])
    inputs = [torch.tensor(value, requires_grad=True) for value in (x, alpha)]
    y = oscilla(*inputs)
    y.sum().backward()
    inner = alpha[:, None] * np.sin(x) ** 2
    gate = 1 / np.cosh(inner) ** 2
    np.testing.assert_allclose(y.detach(), x + np.tanh(inner))
    np.testing.assert_allclose(inputs[0].grad, 1 + alpha[:, None] * np.sin(2 * x) * gate)
    np.testing.assert_allclose(inputs[1].grad, (np.sin(x) ** 2 * gate).sum((0, 2)))


def test_wrong_shapes_are_named():
    with pytest.raises(ValueError, match=r"got \[2, 3, 7\] and \[7\]"):
        oscilla(torch.zeros(2, 3, 7), torch.zeros(7))
