"""Time functions side by side, on a GPU if there is one."""

import statistics
import time
from collections.abc import Callable, Mapping

import torch

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"


def seconds(function: Callable[[], object]) -> float:
    synchronise = torch.cuda.synchronize if DEVICE == "cuda" else lambda: None
    synchronise()
    started = time.perf_counter()
    function()
    synchronise()
    return time.perf_counter() - started


def race(title: str, entries: Mapping[str, Callable[[], object]], rounds: int) -> None:
    """Print each entry's median time, and its ratio to the first's. The entries take turns."""
    for function in (*entries.values(), *entries.values()):
        function()
    laps = [[seconds(function) for function in entries.values()] for _ in range(rounds)]
    medians = [statistics.median(times) for times in zip(*laps, strict=True)]
    print(f"{title}, on {DEVICE} with {torch.get_num_threads()} threads")
    for name, median in zip(entries, medians, strict=True):
        print(f"  {name:14} {median * 1000:8.1f} ms  {median / medians[0]:5.2f}×", flush=True)
