"""Whether this machine's driver, GPUs and compiler suit the installed PyTorch and Triton."""

import os
import shutil
import sysconfig
from pathlib import Path
from typing import NamedTuple

import pynvml
import torch

from intone_jobs.doctor.gpu.results import CheckFailedError, Outcome, counted

# From NVIDIA's release notes: the first Linux driver that runs each major version of CUDA.
MIN_DRIVERS = {12: 525, 13: 580}
_NO_DRIVER = (pynvml.NVML_ERROR_LIBRARY_NOT_FOUND, pynvml.NVML_ERROR_DRIVER_NOT_LOADED)


class Gpu(NamedTuple):
    name: str
    capability: tuple[int, int]
    memory: int


class Driver(NamedTuple):
    version: str
    # The newest CUDA that it supports, as (major, minor).
    cuda: tuple[int, int]
    gpus: list[Gpu]


def read_driver() -> Driver | None:
    """None if there is no NVIDIA driver.

    Unlike CUDA, NVML works with a driver that is too old, and leaves no state in the process.
    """
    try:
        pynvml.nvmlInit()
        try:
            handles = map(pynvml.nvmlDeviceGetHandleByIndex, range(pynvml.nvmlDeviceGetCount()))
            cuda = divmod(pynvml.nvmlSystemGetCudaDriverVersion() // 10, 100)
            return Driver(pynvml.nvmlSystemGetDriverVersion(), cuda, list(map(_read_gpu, handles)))
        finally:
            pynvml.nvmlShutdown()
    except pynvml.NVMLError as error:
        if getattr(error, "value", None) in _NO_DRIVER:
            return None
        raise CheckFailedError(f"NVIDIA's driver does not answer: {error}") from None


def _read_gpu(handle: object) -> Gpu:
    try:
        memory = int(pynvml.nvmlDeviceGetMemoryInfo(handle).total)
    except pynvml.NVMLError:
        # A GPU that is partitioned, or shares the host's memory, does not report its size.
        memory = 0
    capability = pynvml.nvmlDeviceGetCudaComputeCapability(handle)
    return Gpu(pynvml.nvmlDeviceGetName(handle), tuple(capability), memory)


def check_driver(expected_gpus: float) -> Driver:
    """`expected_gpus` is Ray's count, which a cluster's configuration may only have declared."""
    driver = read_driver()
    if driver is None or len(driver.gpus) < expected_gpus:
        seen = f"NVIDIA's driver shows {len(driver.gpus)}" if driver else "no NVIDIA driver is seen"
        raise CheckFailedError(
            f"Ray counts more GPUs than this node has: {seen}. A container needs NVIDIA's runtime "
            "and NVIDIA_VISIBLE_DEVICES"
        )
    if torch.version.cuda is None:
        raise CheckFailedError(f"torch {torch.__version__} is built without CUDA")
    if driver.cuda[0] < (major := int(torch.version.cuda.partition(".")[0])):
        least = f"{MIN_DRIVERS[major]} or later" if major in MIN_DRIVERS else "a later one"
        raise CheckFailedError(
            f"NVIDIA's driver {driver.version} is too old: it runs CUDA up to "
            f"{_dotted(driver.cuda)}, and torch has CUDA {torch.version.cuda}. Install {least}"
        )
    return driver


def check_architecture(gpu: Gpu) -> None:
    """Machine code runs on later GPUs of its own major version, and PTX on all later ones."""
    built = torch.cuda.get_arch_list()
    for kind, _, number in (name.partition("_") for name in built):
        code = divmod(int(number.rstrip("af")), 10)
        if code <= gpu.capability and (kind == "compute" or code[0] == gpu.capability[0]):
            return
    raise CheckFailedError(
        f"torch has no code for the {gpu.name}, of compute capability {_dotted(gpu.capability)}. "
        f"It is built for {', '.join(built)}"
    )


def check_cuda_starts() -> None:
    try:
        torch.cuda.init()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise CheckFailedError(
            f"the driver shows a GPU, but torch cannot use it: {cause}"
        ) from None


def check_compiler() -> str:
    """Triton builds a Python extension at its first launch, and looks for a compiler like this."""
    names = [os.environ["CC"]] if "CC" in os.environ else ["gcc", "clang"]
    if not (compiler := next(filter(None, map(shutil.which, names)), None)):
        raise CheckFailedError(f"Triton needs a C compiler, and there is no {' or '.join(names)}")
    if not (header := Path(sysconfig.get_config_var("INCLUDEPY"), "Python.h")).is_file():
        raise CheckFailedError(f"Triton needs {header}; install Python's headers (python3-dev)")
    return compiler


def check_node(expected_gpus: float) -> str:
    """All that can be checked without starting CUDA."""
    if torch.version.hip:
        return f"ROCm {torch.version.hip}"
    driver = check_driver(expected_gpus)
    for gpu in driver.gpus:
        check_architecture(gpu)
    check_compiler()
    return driver.version


def check_local_gpus() -> str:
    """A GPU that the driver shows must work, since Ray counts it and jobs are sent to it."""
    if torch.version.hip:
        return f"{counted(torch.cuda.device_count(), 'GPU')}, with ROCm"
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return "no GPU, as CUDA_VISIBLE_DEVICES hides all"
    if not ((driver := read_driver()) and driver.gpus):
        return "no GPU"
    check_driver(0)
    check_cuda_starts()
    for index in range(count := torch.cuda.device_count()):
        check_architecture(_cuda_gpu(index))
    check_compiler()
    return f"{counted(count, 'GPU')}, with driver {driver.version}"


def check_device(device: torch.device) -> Outcome:
    if not torch.version.hip:
        driver = f"driver {check_driver(1).version}, CUDA {torch.version.cuda}"
        check_cuda_starts()
        check_architecture(_cuda_gpu(device.index))
    else:
        driver = f"ROCm {torch.version.hip}"
    gpu, free = _cuda_gpu(device.index), torch.cuda.mem_get_info(device)[0]
    return Outcome(
        f"{gpu.name}, compute capability {_dotted(gpu.capability)}, {free / 2**30:.1f} of "
        f"{gpu.memory / 2**30:.1f} GiB free; {driver}",
        {"memory_bytes": gpu.memory, "free_bytes": free},
    )


def _cuda_gpu(index: int) -> Gpu:
    properties = torch.cuda.get_device_properties(index)
    return Gpu(properties.name, (properties.major, properties.minor), properties.total_memory)


def _dotted(version: tuple[int, int]) -> str:
    return f"{version[0]}.{version[1]}"
