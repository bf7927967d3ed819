"""The contrastive losses, forward plus backward, against open_clip's and the dense reference.

    python benchmarks/contrastive.py [--rows 16384] [--alone] [--losses siglip]

Each measurement has a process of its own. Extra memory is that process's peak above what it held
with its inputs made and a small call done; the inputs' gradients count as extra. Linux only.
"""

import argparse
import functools
import multiprocessing
import re
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import torch
from timing import DEVICE, seconds

from intone_kernels import info_nce, multi_positive_info_nce, siglip_loss
from intone_kernels.reference import contrastive

WIDTH = 512
FUSED = {"info_nce": info_nce, "multi_positive": multi_positive_info_nce, "siglip": siglip_loss}


def peer(name: str) -> Callable:
    if name == "multi_positive":
        return functools.partial(contrastive.info_nce, weights=(0.5, 0.5))
    from open_clip.loss import ClipLoss, SigLipLoss

    return ClipLoss() if name == "info_nce" else SigLipLoss()


def reset_peak() -> None:
    if DEVICE == "cuda":
        torch.cuda.reset_peak_memory_stats()
    else:
        Path("/proc/self/clear_refs").write_text("5")


def peak() -> int:
    if DEVICE == "cuda":
        return torch.cuda.max_memory_allocated()
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measure(name: str, fused: bool, rows: int) -> tuple[float, int, int]:
    """Seconds, extra bytes, and the process's whole peak."""
    loss = FUSED[name] if fused else peer(name)

    def call_on(count: int) -> Callable[[], object]:
        sizes = count, count * (2 if name == "multi_positive" else 1)
        inputs = [torch.nn.functional.normalize(torch.randn(size, WIDTH)) for size in sizes]
        inputs += [torch.tensor(value) for value in (1 / 0.07, -10.0)[: 1 + (name == "siglip")]]
        inputs = [x.to(DEVICE).requires_grad_() for x in inputs]
        return lambda: torch.autograd.grad(loss(*inputs), inputs)

    call_on(256)()
    call = call_on(rows)
    reset_peak()
    before = peak()
    return seconds(call), peak() - before, peak()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=16_384)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--losses", nargs="+", choices=list(FUSED), default=list(FUSED))
    parser.add_argument("--alone", action="store_true", help="for sizes that the peers cannot hold")
    arguments = parser.parse_args()
    sides = [True] if arguments.alone else [True, False]
    print(f"N = {arguments.rows}, D = {WIDTH}, on {DEVICE} with {torch.get_num_threads()} threads")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name in arguments.losses:
            laps = [
                [pool.submit(measure, name, fused, arguments.rows).result() for fused in sides]
                for _ in range(arguments.rounds)
            ]
            medians = [
                [statistics.median(values) for values in zip(*side, strict=True)]
                for side in zip(*laps, strict=True)
            ]
            for label, (time, extra, whole) in zip(("fused", "peer"), medians, strict=False):
                print(
                    f"  {name:14} {label:5} {time:7.2f} s {time / medians[0][0]:5.2f}×  "
                    f"{extra / 1e6:6.0f} MB extra {extra / medians[0][1]:5.1f}×  "
                    f"{whole / 1e6:6.0f} MB in all",
                    flush=True,
                )


if __name__ == "__main__":
    main()
