"""Numba, set up to share PyTorch's threads and memory.

Numba brings its own compiler. A loop is compiled once for all sizes, and cached on disk until its
own file changes. After editing a file that it calls into, delete this folder's `__pycache__`.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

Array = np.ndarray
Float = np.float32

# Keeps the order of operations. Full fast-math would assume that there is no NaN, and would undo
# the sine's range reduction.
ordered_jit = numba.njit(fastmath={"contract"}, error_model="numpy", forceinline=True)
# May reorder a sum, which could not be vectorised otherwise.
reduction_jit = numba.njit(fastmath={"contract", "reassoc", "nsz"}, error_model="numpy")
# Numba's own thread pool, which it uses where there is no OpenMP, takes one caller at a time.
_lock = threading.Lock()
_HUGE_PAGE_ELEMENTS = 8 << 20


def parallel_jit(function: Callable[..., None]) -> Any:
    """Compile an outer loop, whose `prange` runs on several threads."""
    jit = functools.partial(numba.njit, parallel=True, nogil=True, error_model="numpy")
    try:
        return jit(cache=True)(function)
    except RuntimeError:
        # With no writable folder for the cache, each process compiles the loop for itself.
        return jit()(function)


@contextlib.contextmanager
def torch_threads() -> Iterator[None]:
    """Run on as many threads as PyTorch has, which is this worker's share of the cores."""
    threads = torch.get_num_threads()
    with _lock:
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
        # Starting Numba's pool resets the OpenMP setting that PyTorch reads too.
        if torch.get_num_threads() != threads:
            torch.set_num_threads(threads)
        yield


def as_rows(x: Tensor) -> np.ndarray:
    """x [B, C, ...] as contiguous float32 [B·C, ...], with no copy if it already is."""
    return (
        x.detach()
        .to(torch.float32, memory_format=torch.contiguous_format)
        .contiguous()
        .flatten(0, 1)
        .numpy()
    )


def empty(*shape: int) -> Tensor:
    # Fresh memory costs more to fault in than to fill, and NumPy asks for it in huge pages.
    if math.prod(shape) >= _HUGE_PAGE_ELEMENTS:
        return torch.from_numpy(np.empty(shape, np.float32))
    return torch.empty(shape, dtype=torch.float32, device="cpu")
