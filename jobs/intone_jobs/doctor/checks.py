"""The checks of `doctor` and `train --dry-run`. Each returns what it found, or raises."""

import contextlib
import platform
import secrets
import shutil
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import ray

from intone_jobs.doctor.gpu import nvidia
from intone_jobs.doctor.gpu.reservation import gpu_counts, node_names
from intone_jobs.doctor.gpu.results import CheckFailedError, counted
from intone_models.text.languages import find_language
from intone_models.text.phonemes import phonemise
from intone_platform.cluster.capacity import alive_nodes, find_capacity, on_each_node
from intone_platform.data.shards import SPLITS, ShardEntry, Shards, read_shard
from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import is_remote, map_requests, storage_root
from intone_platform.tracking.provenance import source_digest
from intone_platform.tracking.runs import open_client, tracking_uri
from intone_platform.training.job import Job
from intone_platform.training.resources import plan_workers

GIB = 1 << 30
_BYTES_READ, _MIN_FREE_BYTES = GIB, GIB


def check_machine() -> str:
    phonemise("Yes.", find_language("en-us"))
    names = ("intone", "torch", "ray", "deepspeed", "mlflow")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in names)
    try:
        gpus = nvidia.check_local_gpus()
    except CheckFailedError as error:
        advice = "To work on the CPU meanwhile, set CUDA_VISIBLE_DEVICES to nothing"
        raise UsageError(f"{error}. {advice}") from None
    return f"Python {platform.python_version()}, {versions}; eSpeak NG works; {gpus}"


@contextlib.contextmanager
def probe_file() -> Iterator[Path]:
    """A file among the checkpoints, for as long as the block lasts."""
    path = storage_root() / "checkpoints" / f"probe-{secrets.token_hex(8)}"
    write_file(path, path.name.encode())
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


def check_storage() -> str:
    with probe_file() as path:
        if path.read_bytes() != path.name.encode():
            raise UsageError(f"a file in {path.parent} differs from what was written to it")
    if is_remote(root := storage_root()):
        return f"{root} can be written, read and cleared"
    if (free := shutil.disk_usage(root).free) < _MIN_FREE_BYTES:
        notices.warning(f"{root} is nearly full")
    return f"{root} has {free / GIB:.1f} GiB free"


def check_tracking() -> str:
    open_client()
    return f"{tracking_uri()} answers"


def check_data(folder: Path, read_all: bool) -> str:
    shards = Shards.open(folder)
    manifest, chosen, size = shards.manifest, [], 0
    for entry in manifest.shards:
        if read_all or size < _BYTES_READ:
            chosen.append(entry)
            size += entry.size

    def problem_of(entry: ShardEntry) -> str | None:
        try:
            read_shard(shards.folder / entry.file, None, manifest.columns)
        except UsageError as error:
            return str(error).strip()
        return None

    # Local shards are read several at once too, since decoding them takes time.
    if problems := list(filter(None, map_requests(problem_of, chosen, remote=True))):
        raise UsageError("; ".join(problems))
    splits = ", ".join(f"{manifest.rows(split)} {split}" for split in SPLITS)
    return (
        f"{splits}; {len(chosen)} of {len(manifest.shards)} shards read; "
        f"columns {', '.join(manifest.columns)}"
    )


def _node_report(files: Sequence[Path]) -> str:
    for path in filter(is_remote, files):
        path.stat()
    return source_digest()


def check_cluster(shards: Sequence[Path]) -> str:
    """Every running node must have this code, and reach whatever is on S3."""
    with probe_file() as path:
        reports = on_each_node(_node_report, [path, *shards])
    addresses = {node["NodeID"]: node["NodeManagerAddress"] for node in ray.nodes()}
    digest = source_digest()
    for node, report in reports.items():
        if report != digest:
            cause = report if isinstance(report, Exception) else "it has other Intone code"
            raise UsageError(f"the node {addresses[node]} cannot run jobs: {cause}")
    running, capacity = alive_nodes().values(), find_capacity()
    counts = ", ".join(
        f"{sum(n.get(kind, 0) for n in running):g} {kind}s" for kind in ("CPU", "GPU")
    )
    largest = f"; at its largest {capacity.total('CPU'):g} CPUs, {capacity.total('GPU'):g} GPUs"
    return f"{len(running)} node{'s' * (len(running) > 1)}, {counts}{largest * capacity.can_grow}"


def check_drivers() -> str:
    """Checks each running node on which Ray counts a GPU, whether or not it is busy."""
    counts, names = gpu_counts(), node_names()
    reports = on_each_node(_driver_version, counts)
    if faults := [
        f"{names[n]}: {report}" for n, report in reports.items() if isinstance(report, Exception)
    ]:
        raise UsageError("; ".join(faults))
    versions = sorted({str(version) for version in reports.values() if version})
    return f"{counted(len(counts), 'GPU node')}, with driver {', '.join(versions)}"


def _driver_version(counts: dict[str, int]) -> str | None:
    count = counts.get(ray.get_runtime_context().get_node_id())
    return nvidia.check_node(count) if count else None


def check_resources(job: Job) -> str:
    with probe_file() as path:
        capacity = find_capacity(job.shards.visibility_marker, path)
    resources = plan_workers(job.recipe.engine, job.workers, job.min_workers, capacity)
    return f"room for {resources.describe(min(job.workers, capacity.fitting(resources.bundle)))}"


def check_gpu_memory(estimates: Sequence[dict[str, Any]], gpu_bytes: int) -> str:
    """Only the weights, gradients and optimiser states are known well enough to refuse a job."""
    gpu_gib = f"{gpu_bytes / GIB:.2f}"
    for estimate in estimates:
        if estimate["states"][estimate["zero_stage"]] > gpu_bytes:
            raise UsageError(
                f"the stage {estimate['stage']} cannot fit in {gpu_gib} GiB; raise "
                "engine.zero_stage or --workers"
            )
    needed = max(estimate["totals"][estimate["zero_stage"]] for estimate in estimates)
    advice = "; raise engine.accumulation" * (needed > gpu_bytes)
    return f"about {needed / GIB:.2f} GiB are needed, and the smallest GPU has {gpu_gib}{advice}"


def smallest_gpu() -> int | None:
    """The memory in bytes of the smallest GPU on the running nodes."""
    if not ray.cluster_resources().get("GPU"):
        return None
    sizes = [
        node_sizes
        for node_sizes in on_each_node(_gpu_sizes).values()
        if isinstance(node_sizes, list)
    ]
    return min((size for node_sizes in sizes for size in node_sizes), default=None)


def _gpu_sizes() -> list[int]:
    driver = nvidia.read_driver()
    return [gpu.memory for gpu in driver.gpus if gpu.memory] if driver else []
