"""Errors against a reference, and times on a device."""

import statistics
import time
from collections.abc import Callable

import torch
from torch import Tensor

from intone_jobs.doctor.gpu.results import CheckFailedError

_ROUNDS = 5


def checked_error(what: str, actual: Tensor, expected: Tensor, tolerance: float) -> float:
    """The largest difference, as a fraction of the largest expected value."""
    actual, expected = (x.detach().cpu().double() for x in (actual, expected))
    # A sum that nearly cancels keeps the rounding error of its terms.
    error = float((actual - expected).abs().max() / expected.abs().max().clamp(min=0.1))
    if not error <= tolerance:
        raise CheckFailedError(f"{what} is off by {error:.1e}, and the limit is {tolerance:g}")
    return error


def median_seconds(work: Callable[[], object], device: torch.device) -> float:
    """The first call, which may compile, is left out."""
    times = []
    for _ in range(1 + _ROUNDS):
        started = time.perf_counter()
        work()
        torch.get_device_module(device).synchronize(device)
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def describe_rate(gigabytes_per_second: float) -> str:
    rate = gigabytes_per_second
    return f"{rate:,.0f} GB/s" if rate >= 100 else f"{rate:.3g} GB/s"
