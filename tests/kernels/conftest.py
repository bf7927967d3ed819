import pytest
import torch

from support.kernels import interpret_triton


@pytest.fixture(params=["cpu", "triton"])
def device(request, monkeypatch):
    """The device on which tensors reach each fused back end: a GPU for Triton, if there is one."""
    torch.manual_seed(0)
    if request.param == "triton" and torch.cuda.is_available():
        return "cuda"
    if request.param == "triton":
        interpret_triton(monkeypatch)
    return "cpu"
