"""Which implementation runs on which device."""

import importlib
from types import ModuleType

import torch
from torch import Tensor

FUSED_DTYPES = (torch.float32, torch.bfloat16, torch.float16)
_BY_DEVICE = {"cpu": "cpu", "cuda": "triton"}
_PACKAGES = {"cpu": "cpu", "triton": "gpu"}


def backend_for(device: torch.device | str, dtype: torch.dtype = torch.float32) -> str:
    """The back end for such tensors: "cpu", "triton" or "reference".

    The fused paths compute in single precision, so float64 always goes to the reference.
    """
    device_type = device.type if isinstance(device, torch.device) else device.partition(":")[0]
    return _BY_DEVICE.get(device_type, "reference") if dtype in FUSED_DTYPES else "reference"


def is_fused(x: Tensor) -> bool:
    return backend_for(x.device, x.dtype) != "reference"


def implementation(op: str, x: Tensor) -> ModuleType:
    """The module that implements `op` on x's device.

    It is imported on first use, so that a laptop need not load Triton, nor a GPU worker Numba.
    """
    return importlib.import_module(f"intone_kernels.{_PACKAGES[backend_for(x.device)]}.{op}")
