"""Tensors of more than 2³¹ elements, of which only the last rows are ever written."""

import functools

import psutil
import pytest
import torch

from intone_kernels import adain_activation, oscilla
from intone_kernels.gpu import info_nce, siglip
from intone_kernels.gpu.launch import HALF_TILES
from intone_kernels.reference import contrastive
from intone_kernels.softmax_side import SoftmaxSide
from support.kernels import assert_near, interpret_triton, results, unit_rows

pytestmark = pytest.mark.skipif(
    psutil.virtual_memory().total < 16 << 30, reason="these need 16 GB of address space"
)
ROWS, SIZE = 2**21 + 64, 1024
GPU = torch.cuda.is_available()


@pytest.fixture
def last_programs(monkeypatch):
    """The device for Triton. Without a GPU, a large grid runs only its last program."""
    if GPU:
        return "cuda"
    from triton.runtime.interpreter import GridExecutor, interpreter_builder

    interpret_triton(monkeypatch)
    call = GridExecutor.__call__

    def run_last(self, *arguments, **keywords):
        (programs,) = self.grid
        if programs < 1000:
            return call(self, *arguments, **keywords)
        self.grid = (1,)
        with monkeypatch.context() as patch:
            last = functools.partial(setattr, interpreter_builder, "grid_idx", (programs - 1, 0, 0))
            patch.setattr(interpreter_builder, "set_grid_idx", lambda *_: last())
            # These copy every argument there and back, which would touch all its pages.
            patch.setattr(self, "_init_args_hst", lambda *unchanged: unchanged)
            patch.setattr(self, "_restore_args_dev", lambda *_: None)
            return call(self, *arguments, **keywords)

    monkeypatch.setattr(GridExecutor, "__call__", run_last)
    return "cpu"


def ending_in(tail, rows=ROWS):
    """A huge tensor whose last rows are `tail`. Pages that are never written take no memory."""
    whole = tail.new_empty(rows, *tail.shape[1:])
    whole[-len(tail) :] = tail
    return whole


def check_activation(name, device, dtype, tolerance):
    x, upstream = torch.randn(2, 1, 1, SIZE).to(device, dtype)
    styles = list(torch.randn(2, 1, 1, device=device)) if name == "adain" else []
    function, alpha = (
        {"oscilla": oscilla, "adain": adain_activation}[name],
        torch.ones(1, device=device),
    )
    expected = results(function, [t.double() for t in (x, *styles, alpha)], upstream)

    large = ending_in(x).requires_grad_()
    assert large[:-1].numel() > 2**31
    y = function(large, *map(ending_in, styles), alpha)
    actual = y[-1:].detach().clone()
    # Free the result's memory before the gradient takes as much.
    edge = torch.autograd.graph.get_gradient_edge(y)
    del y
    (grad,) = torch.autograd.grad([edge], large, [ending_in(upstream)])
    assert_near([actual, grad[-1:]], expected[:2], tolerance)


@pytest.mark.parametrize("name", ["oscilla", "adain"])
def test_triton_activations(last_programs, name):
    check_activation(name, last_programs, torch.float16, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["oscilla", "adain"])
def test_cpu_activations(name):
    check_activation(name, "cpu", torch.float32, 2e-5)


def test_triton_losses(last_programs, monkeypatch):
    """Many rows against a few, as a rank's second launch has them."""
    device, count = last_programs, HALF_TILES["ROWS"]
    tail, few = (unit_rows(count, SIZE, device, torch.float16) for _ in range(2))
    scale, bias = torch.tensor([20.0, -1.0], device=device)
    many, sizes = ending_in(tail), (ROWS, count, SIZE)
    logits = (scale * tail.double()) @ few.double().T

    logsumexp = scale.new_empty(ROWS)
    info_nce.launch_over_rows(info_nce.forward_kernel, many, few, scale, logsumexp, *sizes)
    assert_near([logsumexp[-count:]], [logits.logsumexp(1)], 1e-5)

    def side(embeddings, softmax_weight):
        zeros = scale.new_zeros(len(embeddings))
        return SoftmaxSide(embeddings, zeros, zeros.int(), zeros, softmax_weight)

    out = ending_in(scale.new_zeros(count, SIZE))
    sides = *side(many, 0.1), *side(few, 0.0)
    info_nce.launch_over_rows(info_nce.backward_kernel, *sides, scale, out, *sizes)
    assert_near([out[-count:]], [0.1 * logits.exp() @ few.double()], 2e-3)

    out[-count:] = 0
    arguments = scale, bias, scale.new_empty(ROWS, 2), out, count - ROWS, *sizes
    siglip.launch_over_rows(siglip.kernel, many, few, *arguments, TRAINING=True)
    gradient = results(contrastive.siglip_loss, [x.double() for x in (tail, few, scale, bias)])[1]
    assert_near([out[-count:]], [gradient * count / scale], 2e-3)
