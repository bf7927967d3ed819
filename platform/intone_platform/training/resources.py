"""How a job's workers fit on the cluster, and how each uses its share."""

import ctypes
import platform
from typing import NamedTuple

import ray
import torch

from intone_platform.errors import UsageError
from intone_platform.recipe import EngineConfig

_MOST_THREADS_BY_DEFAULT = 8
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class WorkerResources(NamedTuple):
    gpu: bool
    threads: int
    cpus: float


def plan_workers(config: EngineConfig, workers: int) -> WorkerResources:
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    cpus, gpus = (sum(node.get(kind, 0) for node in nodes) for kind in ("CPU", "GPU"))
    gpu = config.device == "gpu" or (config.device == "auto" and gpus > 0)
    if gpu and gpus < workers:
        raise UsageError(f"{workers} GPU workers were asked for, and the cluster has {gpus:g} GPUs")
    if config.precision == "fp16" and not gpu:
        raise UsageError("engine.precision fp16 needs a GPU; use bf16 or fp32 on the CPU")
    largest = max(node.get("CPU", 0) for node in nodes)
    share = int(max(1, min(cpus // workers, largest, _MOST_THREADS_BY_DEFAULT)))
    threads = config.threads or share
    # A worker reserves half of the cores it computes on, which leaves Ray Data room to run.
    reserved = threads / 2 if threads < 2 else threads // 2
    if reserved * workers + 0.25 > cpus or reserved > largest:
        raise UsageError(
            f"{workers} workers of {threads} threads do not fit on the cluster's {cpus:g} CPUs "
            "with room left to read data; lower --workers or engine.threads"
        )
    return WorkerResources(gpu, threads, reserved)


def tune_process(threads: int) -> None:
    torch.set_num_threads(threads)
    if platform.libc_ver()[0] == "glibc":
        # By default glibc returns each large tensor's memory, and the next step faults it in again.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 1 << 30)
