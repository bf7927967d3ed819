"""Every private name of Ray that the platform uses, each with the reason it has no public way.

`tests/platform/test_ray_internals.py` fails when an upgrade changes one of them. Ray Data and Ray
Train are slow to import, so the functions that need them import them.
"""

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ray
from ray._private import node, ray_constants, services, state
from ray.actor import _ActorClassMethodMetadata


def binds_loopback_only() -> bool:
    """Ray reads this setting once, on import, so the environment cannot tell if it took effect."""
    return not ray_constants.ENABLE_RAY_CLUSTER


def bundled_jemalloc() -> str | None:
    """The jemalloc in Ray's Linux wheels. Ray itself can preload it only for all its workers."""
    return services.JEMALLOC_SO if sys.platform == "linux" else None


def init_local(temp_dir: Path, **options: Any) -> Any:
    """`ray.init` for a new local cluster whose sockets and logs lie directly in `temp_dir`.

    The public RAY_TMPDIR adds a folder to the sockets' paths, whose length is limited. Ray would
    also start an idle autoscaler, and only `ray start` has an option to leave that out.
    """
    start_monitor = node.Node.start_monitor
    node.Node.start_monitor = lambda _: None  # type: ignore[method-assign]
    try:
        return ray.init(address="local", _temp_dir=str(temp_dir), **options)
    finally:
        node.Node.start_monitor = start_monitor  # type: ignore[method-assign]


@contextlib.contextmanager
def daemons_in_own_process_groups() -> Iterator[None]:
    """On Linux, daemons started within the block get no signal sent to this process's group.

    A scheduler signals a whole process group, and Ray must stay up until the checkpoint is saved.
    The kernel still ends the daemons if this process is killed. `ray.init` has no such option.
    """
    popen = services.ConsolePopen
    if sys.platform == "linux":
        services.ConsolePopen = functools.partial(popen, process_group=0)  # type: ignore
    try:
        yield
    finally:
        services.ConsolePopen = popen  # type: ignore[misc]


def draining_nodes() -> set[str]:
    """The ids of the nodes that are about to be removed. `ray.nodes()` does not mark them."""
    return set(state.state.get_draining_nodes())


@contextlib.contextmanager
def evicting_earlier_datasets() -> Iterator[None]:
    """After the block, remove what earlier datasets left in two of Ray's caches.

    Ray Data adds an entry to each for every dataset and removes none, and a long run makes many.
    Entries added within the block stay, since another thread may be about to read its own.
    """
    from ray.data._internal.remote_fn import CACHED_FUNCTIONS

    functions = [key for key in list(CACHED_FUNCTIONS) if key[0].__name__ == "_map_task"]
    classes: dict = _ActorClassMethodMetadata._cache
    coordinators = [key for key in list(classes) if key.class_name.startswith("_Autoscaling")]
    yield
    for cache, keys in ((CACHED_FUNCTIONS, functions), (classes, coordinators)):
        for key in keys:
            cache.pop(key, None)


def stoppable_trainer(work: Callable[[], None], has_dashboard: bool, **options: Any) -> Any:
    """A `TorchTrainer` with a `stop` method, no handler for Ctrl-C, and no unused callbacks.

    Ray Train has no public way to stop a run, or to leave out its handler or a default callback.
    """
    from ray.train.torch import TorchTrainer

    # Workers read their own data, and this callback would start an idle process to manage none.
    unwanted = {"DatasetsCallback"}
    if not has_dashboard:
        # It polls the dashboard every second, and without one can only log its failure.
        unwanted.add("PlacementGroupCleanerCallback")

    class StoppableTrainer(TorchTrainer):
        _controller: Any = None

        def stop(self) -> None:
            """The workers belong to the controller, and end with it."""
            if self._controller is not None:
                ray.kill(self._controller)

        def _register_sigint_handler(self, controller: Any) -> None:
            # Ray Train's own handler would turn Ctrl-C into an exit with status 0.
            self._controller = controller

        def _create_default_callbacks(self) -> list[Any]:
            callbacks = super()._create_default_callbacks()  # type: ignore[misc]
            return [callback for callback in callbacks if type(callback).__name__ not in unwanted]

    return StoppableTrainer(work, **options)


def unwrap_worker_error(error: BaseException) -> BaseException:
    """The exception that a worker raised. Ray Train's wrapper exposes only its traceback's text."""
    return getattr(error, "_base_exc", error)


def is_worker_death(error: BaseException) -> bool:
    """Whether a worker failed its health check. Ray Train does not export these classes."""
    from ray.train.v2._internal import exceptions

    return isinstance(
        error, exceptions.WorkerHealthCheckFailedError | exceptions.WorkerHealthCheckTimeoutError
    )


def is_worker_group_failure(error: BaseException) -> bool:
    """Whether the workers failed to start or to synchronise. These are not exported either."""
    from ray.train.v2._internal import exceptions

    return isinstance(
        error,
        exceptions.InsufficientClusterResourcesError
        | exceptions.CollectiveTimeoutError
        | exceptions.WorkerGroupStartupFailedError
        | exceptions.WorkerGroupStartupTimeoutError,
    )
