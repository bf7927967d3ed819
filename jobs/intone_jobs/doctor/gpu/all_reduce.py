"""A sum over several GPUs, in a process group that is formed as training's is."""

import socket
from datetime import timedelta
from typing import NamedTuple

import ray
import torch
import torch.distributed as dist

from intone_jobs.doctor.gpu.measuring import checked_error, describe_rate, median_seconds
from intone_jobs.doctor.gpu.results import Outcome, counted

_listener: socket.socket | None = None


class Rendezvous(NamedTuple):
    host: str
    port: int
    size: int
    seconds: float


def backend_of(device: torch.device) -> str:
    return "nccl" if device.type == "cuda" else "gloo"


def listen(device: torch.device) -> Outcome:
    """Open rank 0's socket on Ray's address only. PyTorch's store would bind every interface."""
    global _listener
    host = ray.util.get_node_ip_address()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    _listener = socket.create_server((host, 0), family=family)
    return Outcome(host, {"port": _listener.getsockname()[1]})


def check_all_reduce(
    device: torch.device, rendezvous: Rendezvous, rank: int, summed_bytes: int = 64 << 20
) -> Outcome:
    host, port, size, seconds = rendezvous
    timeout, backend = timedelta(seconds=seconds), backend_of(device)
    descriptor = _listener.detach() if _listener and rank == 0 else None
    store = dist.TCPStore(host, port, size, rank == 0, timeout, master_listen_fd=descriptor)
    dist.init_process_group(backend, store=store, rank=rank, world_size=size, timeout=timeout)
    # Small whole numbers, whose sum is exact in any order.
    pattern = (torch.arange(summed_bytes // 4, device=device) % 251).float()
    values = pattern * (rank + 1)
    dist.all_reduce(values)
    summed = values.clone()
    values.zero_()
    # The bus bandwidth of NCCL's own tests, which is comparable between numbers of GPUs.
    sent = summed_bytes * 2 * (size - 1) / size
    rate = sent / median_seconds(lambda: dist.all_reduce(values), device) / 1e9
    dist.destroy_process_group()
    # Last, so that a rank with a wrong sum does not leave the others waiting.
    checked_error("the sum", summed, pattern * (size * (size + 1) // 2), 0)
    detail = f"{backend} sums exactly over {counted(size, 'rank')}"
    if size == 1:
        return Outcome(detail, {"ranks": size})
    figures = {"ranks": size, "gigabytes_per_second": rate}
    return Outcome(f"{detail}; {describe_rate(rate)}", figures)
