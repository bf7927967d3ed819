"""What `intone doctor` says of a driver and its GPUs, on a mock of NVML."""

from types import SimpleNamespace

import pytest
import torch

from intone_jobs.doctor.checks import check_machine
from intone_jobs.doctor.gpu import nvidia
from intone_jobs.doctor.gpu.results import CheckFailedError
from intone_platform.errors import UsageError


@pytest.fixture
def machine(monkeypatch):
    state = SimpleNamespace(driver="580.65.06", cuda=13_000, capability=(8, 9), gpus=1, error=None)

    def start():
        if state.error:
            raise nvidia.pynvml.NVMLError(state.error)

    answers = {
        "nvmlInit": start,
        "nvmlShutdown": lambda: None,
        "nvmlSystemGetDriverVersion": lambda: state.driver,
        "nvmlSystemGetCudaDriverVersion": lambda: state.cuda,
        "nvmlDeviceGetCount": lambda: state.gpus,
        "nvmlDeviceGetHandleByIndex": lambda index: index,
        "nvmlDeviceGetName": lambda handle: "Mock GPU",
        "nvmlDeviceGetCudaComputeCapability": lambda handle: state.capability,
        "nvmlDeviceGetMemoryInfo": lambda handle: SimpleNamespace(total=24 << 30),
    }
    for name, answer in answers.items():
        monkeypatch.setattr(nvidia.pynvml, name, answer)
    monkeypatch.setattr(torch.version, "cuda", "13.2")
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_86", "compute_120"])
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setenv("CC", "sh")
    monkeypatch.setattr(nvidia.Path, "is_file", lambda path: True)
    return state


def test_a_driver_of_the_same_major_cuda_is_enough(machine):
    assert nvidia.check_node(1) == "580.65.06"
    machine.capability = (13, 0)
    assert nvidia.check_node(1) == "580.65.06"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"driver": "570.1", "cuda": 12_080}, r"570.1 is too old.*up to 12.8.*580 or later"),
        ({"capability": (7, 0)}, "no code for the Mock GPU, of compute capability 7.0"),
        ({"capability": (9, 0)}, "no code for the Mock GPU"),
        ({"gpus": 0}, "Ray counts more GPUs.*shows 0"),
        ({"error": nvidia.pynvml.NVML_ERROR_LIBRARY_NOT_FOUND}, "NVIDIA_VISIBLE_DEVICES"),
        ({"error": nvidia.pynvml.NVML_ERROR_LIB_RM_VERSION_MISMATCH}, "answer: .*mismatch"),
    ],
)
def test_a_node_that_cannot_use_its_gpu_is_told_why(machine, changes, message):
    vars(machine).update(changes)
    with pytest.raises(CheckFailedError, match=message):
        nvidia.check_node(1)


def test_triton_needs_a_compiler_and_pythons_headers(machine, monkeypatch):
    monkeypatch.setattr(nvidia.Path, "is_file", lambda path: False)
    with pytest.raises(CheckFailedError, match=r"Python\.h"):
        nvidia.check_node(1)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(CheckFailedError, match="needs a C compiler"):
        nvidia.check_node(1)


@pytest.mark.skipif(torch.cuda.is_available(), reason="this machine has a GPU")
def test_a_gpu_that_torch_cannot_use_is_not_called_no_gpu(machine, monkeypatch):
    with pytest.raises(UsageError, match="the driver shows a GPU, but torch cannot use it"):
        check_machine()
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert "no GPU, as CUDA_VISIBLE_DEVICES hides all" in check_machine()
