"""The memory and the processor time of a process with all that it has started."""

import contextlib
from collections.abc import Callable

import psutil


def _summed(root: psutil.Process, measure: Callable[[psutil.Process], float]) -> float:
    total = 0.0
    with contextlib.suppress(psutil.NoSuchProcess):
        for process in (root, *root.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):
                total += measure(process)
    return total


def tree_memory(root: psutil.Process) -> float:
    """The proportional set size, which counts shared pages once."""
    return _summed(root, lambda process: process.memory_full_info().pss)


def tree_seconds(root: psutil.Process) -> float:
    """User and system time, with that of the children that have ended."""
    return _summed(root, lambda process: sum(process.cpu_times()[:4]))
