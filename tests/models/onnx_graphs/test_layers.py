"""The graphs' building blocks, against PyTorch and the `onnx` package."""

import numpy as np
import onnx
import pytest
import torch
from safetensors.torch import save_file

from intone_models.bundles.arrays import read_arrays
from intone_models.onnx_graphs import available_threads
from intone_models.onnx_graphs.graph import Graph
from intone_models.onnx_graphs.noise import GaussianNoise
from intone_models.onnx_graphs.session import Session
from intone_models.onnx_graphs.timeline import Timeline


@pytest.mark.parametrize(
    ("method", "tolerance"), [("product", 1e-5), ("direct", 1e-5), ("fourier", 2e-5), ("int8", 0.1)]
)
@pytest.mark.parametrize(("kernel", "dilation"), [(1, 1), (3, 5), (4, 1), (7, 1), (11, 3)])
@pytest.mark.filterwarnings("ignore:Using padding='same'")
@torch.no_grad()
def test_each_method_gives_pytorchs_convolution(method, tolerance, kernel, dilation):
    torch.manual_seed(0)
    conv, graph = torch.nn.Conv1d(128, 136, kernel, dilation=dilation, padding="same"), Graph()
    x = graph.input("x", ["steps", 128])
    y = Timeline(x.size(), method).convolve(x, conv.weight.numpy(), conv.bias.numpy(), dilation)
    graph.output("y", y, ["steps", 136])
    onnx.checker.check_model(graph.serialise())
    session = Session(graph)
    for steps in (1, 9, 66, 501):
        given = torch.randn(steps, 128)
        np.testing.assert_allclose(session(x=given.numpy())[0], conv(given.T).T, atol=tolerance)


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1])
@pytest.mark.parametrize("first", [3, 16, 1000, 1023, 1024, 2**19, 2**19 + 1])
def test_a_seed_gives_the_noise_that_it_gives_in_torch(seed, first):
    ours, theirs = GaussianNoise(seed), torch.Generator().manual_seed(seed)
    for count in (first, 8, 16, 1, 17, 1000, 4096):
        np.testing.assert_allclose(ours(count), torch.randn(count, generator=theirs), atol=1e-4)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_weights_of_any_precision_are_read_as_torch_reads_them(tmp_path, dtype):
    weight = torch.linspace(-3, 3, 12).view(3, 4).to(dtype)
    save_file({"weight": weight}, tmp_path / "w")
    np.testing.assert_array_equal(read_arrays(tmp_path / "w")["weight"], weight.float())


def test_a_graph_that_runs_out_of_memory_raises_pythons_error():
    graph = Graph()
    graph.output("y", graph.input("shape", [1], "int64").op("ConstantOfShape"), ["size"])
    with pytest.raises(MemoryError):
        Session(graph)(shape=np.array([2**50]))


@pytest.mark.parametrize(
    ("given", "allowed"), [("7", {7}), ("", {1, 2, 3, 4}), ("0", {1, 2, 3, 4})]
)
def test_the_threads_follow_the_scheduler(monkeypatch, given, allowed):
    monkeypatch.setenv("OMP_NUM_THREADS", given)
    assert available_threads() in allowed
