import functools

import pytest
import torch

from intone_kernels import adain_activation
from intone_kernels.reference.oscilla import oscilla, snake
from support.kernels import DTYPES, TOLERANCE, check, results

pytestmark = pytest.mark.parametrize("activation", ["oscilla", "snake"])


def row_by_row(x, scale, shift, alpha, lengths, activation):
    """PyTorch's own normalisation of each row, cut to its length."""
    rows = []
    for index, length in enumerate(lengths):
        normal = torch.nn.functional.layer_norm(x[index, :, :length], [length])
        styled = (normal * scale[index, :, None] + shift[index, :, None])[None]
        row = {"oscilla": oscilla, "snake": snake}[activation](styled, alpha)
        rows.append(torch.nn.functional.pad(row, (0, x.shape[2] - length)))
    return torch.cat(rows)


def inputs_for(x):
    styles = [torch.randn(x.shape[:2], device=x.device) for _ in range(2)]
    return [x, *styles, torch.tensor([1, -2.5, 0, 0.3], device=x.device)[: x.shape[1]]]


def compare(x, lengths, activation, **options):
    fused = functools.partial(
        adain_activation, lengths=torch.tensor(lengths), activation=activation
    )
    reference = functools.partial(row_by_row, lengths=lengths, activation=activation)
    return check(fused, reference, inputs_for(x), floor=1e-2, **options)


@pytest.mark.parametrize("dtype", [*DTYPES, torch.float64])
@pytest.mark.parametrize(
    ("shape", "lengths"), [((1, 1, 1), [1]), ((3, 4, 37), [37, 5, 0]), ((2, 3, 1031), [600, 1031])]
)
def test_values_and_gradients(device, activation, shape, lengths, dtype):
    x = (2 * torch.randn(shape) + 1).to(device, dtype)
    actual = compare(x, lengths, activation, tolerance=TOLERANCE.get(dtype, 1e-6))
    assert actual[0].dtype == dtype


@pytest.mark.parametrize(("spread", "offset"), [(3e3, 0), (1, 1e4), (0, 7)])
def test_large_values_large_offsets_and_constant_rows(device, activation, spread, offset):
    compare(spread * torch.randn(2, 4, 700, device=device) + offset, [700, 333], activation)


def test_strided_input_and_no_lengths(device, activation):
    inputs = inputs_for(torch.randn(2, 19, 4, device=device).transpose(1, 2))
    inputs[1:3] = torch.randn(2, 8, device=device).chunk(2, dim=1)
    fused = functools.partial(adain_activation, activation=activation)
    check(fused, functools.partial(row_by_row, lengths=[19, 19], activation=activation), inputs)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_nan_in_the_padding_changes_nothing_and_elsewhere_stays_in_its_row(device, activation):
    inputs, upstream = inputs_for(torch.randn(2, 4, 30, device=device)), torch.randn(2, 4, 30)
    fused = functools.partial(
        adain_activation, lengths=torch.tensor([99, 11]), activation=activation
    )
    clean = results(fused, inputs, upstream)
    inputs[0][1, :, 11:] = upstream[1, :, 11:] = torch.nan
    torch.testing.assert_close(results(fused, inputs, upstream), clean, rtol=0, atol=0)
    inputs[0][0, 1, 4] = torch.nan
    for actual in results(fused, inputs, upstream)[:2]:
        assert actual[0, 1].isnan().all()
        assert actual.isnan().sum() == 30


def test_wrong_arguments_are_named(activation):
    x, scale, shift, alpha = inputs_for(torch.zeros(2, 4, 5))
    with pytest.raises(ValueError, match=r"scale and shift \[B, C\].*got \[2, 4, 5\] and \[4, 2\]"):
        adain_activation(x, scale.T, shift, alpha, activation=activation)
    with pytest.raises(ValueError, match=r"lengths \[B\]"):
        adain_activation(x, scale, shift, alpha, torch.tensor([5]), activation=activation)
    with pytest.raises(TypeError, match="lengths as integers"):
        adain_activation(x, scale, shift, alpha, torch.ones(2), activation=activation)
    with pytest.raises(ValueError, match="'oscilla' or 'snake'"):
        adain_activation(x, scale, shift, alpha, activation=activation.upper())
