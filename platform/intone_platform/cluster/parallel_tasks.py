"""A function of many chunks of work, run as Ray tasks on the nodes that see its files."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import ray

from intone_platform.cluster.capacity import find_capacity
from intone_platform.storage.driver_files import worker_environment

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_chunks(
    work: Callable[[Sequence[Item]], Result], items: Sequence[Item], size: int, marker: Path
) -> Iterator[Result]:
    """The results in order, from the nodes that see the visibility `marker`.

    Up to two chunks are not worth starting a worker for, and are done in this process.
    """
    chunks = [items[start : start + size] for start in range(0, len(items), size)]
    if len(chunks) <= 2 or not ray.is_initialized():
        yield from map(work, chunks)
        return
    capacity, work_ref, running = find_capacity(marker), ray.put(work), deque[ray.ObjectRef]()
    task: Any = ray.remote(_call).options(
        num_cpus=1, label_selector=capacity.selector, runtime_env={"env_vars": worker_environment()}
    )
    try:
        for chunk in chunks:
            running.append(task.remote(work_ref, chunk))
            if len(running) > 2 * capacity.total("CPU"):
                yield ray.get(running.popleft())
        while running:
            yield ray.get(running.popleft())
    except ray.exceptions.RayTaskError as error:
        raise error.cause from error


def _call(work: Callable[[Sequence[Item]], Result], chunk: Sequence[Item]) -> Result:
    return work(chunk)
