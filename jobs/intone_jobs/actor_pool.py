"""Run tasks through Ray Data, on a pool of actors that each load their models once."""

import functools
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import ray.data

from intone_jobs.worker_results import run_and_pickle, unpickle_result
from intone_platform.cluster.capacity import Capacity
from intone_platform.storage.driver_files import worker_environment

Task = TypeVar("Task")
Result = TypeVar("Result")


def map_on_actors(
    load: Callable[[str, int], Callable[[Task], Result]],
    tasks: Sequence[Task],
    capacity: Capacity,
    most_workers: int | None = None,
    tasks_in_flight: int = 1,
    use_gpus: bool = True,
) -> Iterator[Result]:
    """The results, in the order in which they end. There is an actor for each GPU, or else CPU.

    `load(device, threads)` runs on each actor, and returns what does one task. A second task in
    flight hides the wait between short tasks, but one actor may end up with both of the last.
    """
    gpus = int(capacity.total("GPU")) * use_gpus
    workers = max(
        1, min(gpus or int(capacity.total("CPU")), most_workers or len(tasks), len(tasks))
    )
    threads, items = capacity.threads_each(workers), [{"task": pickle.dumps(t)} for t in tasks]
    dataset = ray.data.from_items(items, override_num_blocks=len(items)).map_batches(
        _Actor,
        fn_constructor_args=(load, threads),
        batch_size=1,
        compute=ray.data.ActorPoolStrategy(
            min_size=1,
            initial_size=workers,
            max_size=workers,
            max_tasks_in_flight_per_actor=tasks_in_flight,
        ),
        num_cpus=threads / 2,
        num_gpus=int(gpus > 0),
        label_selector=capacity.selector,
        runtime_env={"env_vars": worker_environment()},
    )
    for batch in dataset.iter_batches(batch_size=None):
        yield from map(unpickle_result, batch["result"])


class _Actor:
    def __init__(self, load: Callable[[str, int], Callable[[Any], object]], threads: int) -> None:
        # Loaded by the first task, so that a bad model's error reaches the driver as it is.
        self.load = functools.cache(lambda device: load(device, threads))

    def __call__(self, item: dict[str, np.ndarray]) -> dict[str, list[bytes]]:
        task = pickle.loads(item["task"][0])
        return {"result": [run_and_pickle(lambda device: self.load(device)(task))]}
