"""Build ONNX graphs from a bundle's weights, and run them in ONNX Runtime. Nothing imports torch.

A graph is built in memory whenever a model is loaded. So a bundle stores no second copy of its
weights, and one from any release runs as it is.
"""

import os

MAX_THREADS = 4


def available_threads() -> int:
    """Ray sets OMP_NUM_THREADS to a worker's CPUs, and so do other schedulers."""
    if (given := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(given):
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_THREADS)
