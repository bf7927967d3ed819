"""Each private name of Ray that the platform uses, against the installed Ray."""

import contextlib
import inspect
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import ray
from ray._private import services
from ray.actor import _ActorClassMethodMetadata
from ray.data._internal.remote_fn import CACHED_FUNCTIONS
from ray.train.torch import TorchTrainer
from ray.train.v2._internal import exceptions

from intone_platform import ray_internals
from intone_platform.cluster.connection import has_dashboard
from intone_platform.training.resources import allocator_environment


def test_the_embedded_cluster_is_on_loopback_in_its_own_folder_and_has_no_dashboard(cluster):
    [node] = ray.nodes()
    assert ray_internals.binds_loopback_only()
    assert node["NodeManagerAddress"] == "127.0.0.1"
    assert Path(node["RayletSocketName"]).parents[2].name.startswith("intone-")
    assert not has_dashboard()


@pytest.mark.skipif(sys.platform != "linux", reason="only Ray's Linux wheels have jemalloc")
def test_rays_jemalloc_loads_with_the_settings_of_a_cpu_worker():
    environment = os.environ | allocator_environment(gpu=False)
    done = subprocess.run(["cat", "/proc/self/maps"], env=environment, capture_output=True)
    assert b"libjemalloc" in done.stdout and done.stderr == b""


def test_no_node_of_a_running_cluster_is_draining(cluster):
    assert ray_internals.draining_nodes() == set()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a daemon with its parent")
def test_a_daemon_has_its_own_process_group_only_within_the_block():
    def is_in_our_group():
        with services.start_ray_process(["cat"], "test", False, pipe_stdin=True).process as daemon:
            return os.getpgid(daemon.pid) == os.getpgid(0)

    with ray_internals.daemons_in_own_process_groups():
        assert not is_in_our_group()
    assert is_in_our_group()


def test_the_embedded_cluster_has_no_autoscaler(cluster):
    commands = []
    for process in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            commands.append(" ".join(process.cmdline()[:3]))
    assert any("log_monitor.py" in command for command in commands)
    assert not any("autoscaler" in command for command in commands)


def test_the_caches_that_datasets_fill_do_not_grow(cluster):
    def cache_sizes_after_a_dataset():
        with ray_internals.evicting_earlier_datasets():
            ray.data.from_items([1]).map_batches(lambda batch: batch, num_cpus=0).to_arrow_refs()
        return len(CACHED_FUNCTIONS), len(_ActorClassMethodMetadata._cache)

    _, before, *_, after = (cache_sizes_after_a_dataset() for _ in range(10))
    # Eight datasets would leave eight entries in each. Another thread may add a few of its own.
    assert after[0] - before[0] < 4 and after[1] - before[1] < 4


def test_only_earlier_entries_of_ray_datas_task_and_actor_are_evicted():
    from ray.data._internal.cluster_autoscaler.default_autoscaling_coordinator import (
        _AutoscalingCoordinatorActor,
    )
    from ray.data._internal.execution.operators.map_operator import _map_task
    from ray.data._internal.remote_fn import cached_remote_fn

    def add_entries(name):
        known = {*CACHED_FUNCTIONS, *_ActorClassMethodMetadata._cache}
        cached_remote_fn(_map_task, name=name)
        ray.remote(_AutoscalingCoordinatorActor)
        return {*CACHED_FUNCTIONS, *_ActorClassMethodMetadata._cache} - known

    earlier = add_entries("earlier")
    with ray_internals.evicting_earlier_datasets():
        current = add_entries("current")
    remaining = {*CACHED_FUNCTIONS, *_ActorClassMethodMetadata._cache}
    assert (len(earlier), len(current)) == (2, 2)
    assert remaining & (earlier | current) == current


@pytest.mark.parametrize(
    ("with_dashboard", "removed"),
    [(True, {"DatasetsCallback"}), (False, {"DatasetsCallback", "PlacementGroupCleanerCallback"})],
)
def test_the_trainer_leaves_out_only_the_unused_callbacks(tmp_path, with_dashboard, removed):
    def callbacks(trainer):
        return {type(callback).__name__ for callback in trainer._create_default_callbacks()}

    config = ray.train.RunConfig(name="run", storage_path=str(tmp_path))
    ours = ray_internals.stoppable_trainer(lambda: None, with_dashboard, run_config=config)
    assert callbacks(TorchTrainer(lambda: None, run_config=config)) - callbacks(ours) == removed


def test_ray_train_still_calls_the_methods_that_the_trainer_overrides():
    source = inspect.getsource(inspect.getmodule(TorchTrainer.fit))
    assert "callbacks=self._create_default_callbacks()" in source
    assert "self._register_sigint_handler(controller)" in source
    assert source.count("signal.signal(") == 1


def test_a_workers_error_is_unwrapped():
    error = KeyError("a")
    wrapped = exceptions.UserExceptionWithTraceback(error, "Traceback")
    assert ray_internals.unwrap_worker_error(wrapped) is error
    assert ray_internals.unwrap_worker_error(error) is error


def test_ray_trains_errors_are_told_apart():
    errors = (
        exceptions.WorkerHealthCheckFailedError("died", OSError()),
        exceptions.WorkerGroupStartupFailedError(),
        exceptions.UserExceptionWithTraceback(KeyError(), "Traceback"),
    )
    assert list(map(ray_internals.is_worker_death, errors)) == [True, False, False]
    assert list(map(ray_internals.is_worker_group_failure, errors)) == [False, True, False]
