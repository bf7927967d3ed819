import numpy as np
import pytest
import torch

from intone_kernels import backend_for, oscilla
from intone_kernels.reference import oscilla as reference
from support.kernels import DTYPES, check, results


def test_the_reference_follows_the_papers_formulas():
    x, alpha = np.random.default_rng(0).normal(0, 3, (2, 3, 7)), np.array([1.0, -2.5, 0.0])
    y, grad_x, grad_alpha = results(reference.oscilla, [torch.tensor(x), torch.tensor(alpha)])
    inner = alpha[:, None] * np.sin(x) ** 2
    gate = 1 / np.cosh(inner) ** 2
    np.testing.assert_allclose(y, x + np.tanh(inner))
    np.testing.assert_allclose(grad_x, 1 + alpha[:, None] * np.sin(2 * x) * gate)
    np.testing.assert_allclose(grad_alpha, (np.sin(x) ** 2 * gate).sum((0, 2)))
    snake = reference.snake(torch.tensor(x[:, :2]), torch.tensor(alpha[:2]))
    np.testing.assert_allclose(
        snake, x[:, :2] + np.sin(alpha[:2, None] * x[:, :2]) ** 2 / alpha[:2, None]
    )


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 37), (1, 5, 1031)])
def test_values_and_gradients(device, shape, dtype):
    x, alpha = (3 * torch.randn(shape)).to(device, dtype), 2 * torch.randn(shape[1], device=device)
    assert check(oscilla, reference.oscilla, [x, alpha])[0].dtype == dtype


@pytest.mark.parametrize("limit", [1e-3, 4, 1e4])
def test_every_value_is_right_over_the_whole_range(device, limit):
    alpha = torch.tensor([-30, -1, 0, 1e-4, 1, 5], device=device)
    x = torch.linspace(-limit, limit, 2001, device=device).repeat(1, 6, 1)
    y, grad_x, grad_alpha = (r.double() for r in results(oscilla, [x, alpha]))
    expected = results(reference.oscilla, [x.double(), alpha.double()])
    torch.testing.assert_close(y, expected[0], rtol=1.2e-7, atol=1e-6)
    torch.testing.assert_close(grad_x, expected[1], rtol=0, atol=3e-5)
    # Where tanh saturates, each term of the sum carries the rounding error of 1 − tanh².
    rounding = x.shape[2] * 2e-7 * min(limit, 1) ** 2
    torch.testing.assert_close(grad_alpha, expected[2], rtol=2e-5, atol=rounding)


def test_strided_and_broadcast_inputs(device):
    alpha = torch.randn(6, device=device)[::2]
    check(
        oscilla,
        reference.oscilla,
        [torch.randn(9, 2, 6, device=device).permute(1, 2, 0)[:, ::2], alpha],
    )
    check(oscilla, reference.oscilla, [torch.randn(1, 1, 9, device=device).expand(2, 3, 9), alpha])


@pytest.mark.filterwarnings("ignore:invalid value")
def test_nan_propagates_only_where_it_does_in_the_reference(device):
    x, alpha = torch.randn(1, 4, 40, device=device), torch.ones(4, device=device)
    x[0, 0, 3], x[0, 1, 39], alpha[2] = torch.nan, torch.inf, torch.nan
    pairs = zip(results(oscilla, [x, alpha]), results(reference.oscilla, [x, alpha]), strict=True)
    for actual, expected in pairs:
        assert 0 < expected.isnan().sum() < expected.numel()
        torch.testing.assert_close(actual, expected, equal_nan=True)


def test_backward_keeps_only_the_inputs(device):
    x, alpha = torch.randn(2, 3, 5, device=device), torch.ones(3, device=device, requires_grad=True)
    saved = []
    with torch.autograd.graph.saved_tensors_hooks(saved.append, lambda _: None):
        oscilla(x, alpha)
    assert [tensor.data_ptr() for tensor in saved] == [x.data_ptr(), alpha.data_ptr()]


def test_double_precision_and_empty_input_go_to_the_reference():
    assert [backend_for(d) for d in ("cpu", "cuda:1", "mps")] == ["cpu", "triton", "reference"]
    inputs = [torch.randn(size, dtype=torch.float64, requires_grad=True) for size in ((2, 3, 4), 3)]
    assert torch.autograd.gradcheck(oscilla, inputs)
    assert oscilla(torch.empty(0, 3, 4), torch.ones(3)).shape == (0, 3, 4)


def test_a_second_derivative_is_refused():
    x = torch.randn(1, 2, 3, requires_grad=True)
    (grad,) = torch.autograd.grad(oscilla(x, torch.ones(2)).square().sum(), x, create_graph=True)
    with pytest.raises(RuntimeError, match="once_differentiable"):
        grad.sum().backward()


@pytest.mark.parametrize(
    ("x", "alpha", "error", "message"),
    [
        (torch.zeros(2, 3, 7), torch.zeros(7), ValueError, r"got \[2, 3, 7\] and \[7\]"),
        (torch.zeros(3, 7), torch.zeros(7), ValueError, r"takes x \[B, C, T\]"),
        (torch.zeros(2, 3, 7).long(), torch.zeros(3), TypeError, "got torch.int64"),
        (torch.zeros(2, 3, 7), 1.0, TypeError, "alpha as a floating-point tensor, got float"),
        (torch.zeros(2, 3, 7), torch.zeros(3, device="meta"), ValueError, "alpha on meta"),
    ],
)
def test_wrong_arguments_are_named(x, alpha, error, message):
    with pytest.raises(error, match=message):
        oscilla(x, alpha)
