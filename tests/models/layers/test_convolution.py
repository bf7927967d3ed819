"""The paths that synthesis takes on a CPU when the channels are adjacent in memory."""

import pytest
import torch

from intone_kernels import adain_activation
from intone_kernels.reference import adain
from intone_models.layers.convolution import SameConv, for_inference


@pytest.mark.parametrize(("kernel", "dilation"), [(3, 5), (7, 1), (11, 3), (11, 5)])
@pytest.mark.parametrize("frames", [9, 1024, 5003])
@torch.no_grad()
def test_the_convolution_is_pytorchs(kernel, dilation, frames):
    torch.manual_seed(0)
    conv, x = SameConv(64, 80, kernel, dilation), torch.randn(1, 64, frames)
    expected = torch.conv1d(x, conv.weight, conv.bias, padding="same", dilation=dilation)
    torch.testing.assert_close(conv(for_inference(x)), expected, rtol=0, atol=2e-5)


@pytest.mark.parametrize("activation", ["oscilla", "snake"])
@torch.no_grad()
def test_adain_is_its_reference_and_keeps_the_layout(activation):
    torch.manual_seed(0)
    x, lengths = 5 + torch.randn(3, 7, 300), torch.tensor([300, 129, 1])
    others = (torch.randn(3, 7), torch.randn(3, 7), torch.rand(7) + 0.5)
    actual = adain_activation(for_inference(x), *others, lengths, activation=activation)
    exact = (tensor.double() for tensor in (x, *others))
    expected = adain.adain_activation(*exact, lengths, activation == "snake", 1e-5)
    torch.testing.assert_close(actual, expected.float(), rtol=0, atol=2e-5)
    assert actual.mT.is_contiguous()
