"""A process for each GPU. After a check that fails, crashes or hangs, the next gets a new one."""

import os
import time
import traceback
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import ray
import torch
from ray.util.placement_group import PlacementGroup
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from intone_jobs.doctor.gpu.reservation import Node
from intone_jobs.doctor.gpu.results import Check, CheckFailedError, NotRunError, Outcome, Result
from intone_models.errors import InputError
from intone_platform.errors import UsageError
from intone_platform.redaction import redact
from intone_platform.storage.driver_files import worker_environment

_POLL_SECONDS, _MAX_DETAIL_CHARACTERS = 0.5, 400


class _Process:
    def __init__(self, device: torch.device, environment: Mapping[str, str]) -> None:
        os.environ.update(environment)
        self.device = device

    def run(self, check: Check) -> Outcome:
        try:
            if self.device.type == "cuda" and torch.cuda.is_available():
                torch.cuda.set_device(self.device)
                torch.cuda.empty_cache()
            return check.run(self.device)
        except NotRunError as error:
            return Outcome(str(error), status="not run")
        except Exception as error:
            print(redact(traceback.format_exc()), flush=True)
            return Outcome(_describe_error(error), status="failed")


def _describe_error(error: Exception) -> str:
    is_expected = isinstance(error, CheckFailedError | InputError | UsageError)
    # NCCL and Triton put the cause after their first line.
    text = " ".join(str(error).split())[:_MAX_DETAIL_CHARACTERS]
    notes = getattr(error, "__notes__", ())
    return " ".join([text if is_expected else f"{type(error).__name__}: {text}", *notes])


def _placement_options(group: PlacementGroup) -> dict[str, Any]:
    strategy = PlacementGroupSchedulingStrategy(group)
    return {"num_cpus": 0, "num_gpus": 1, "scheduling_strategy": strategy}


@dataclass(eq=False)
class Worker:
    """The driver's handle of one GPU."""

    node: str
    gpu: str
    group: PlacementGroup
    device: torch.device
    environment: Mapping[str, str]
    _actor: Any = None

    def start(self, check: Check) -> ray.ObjectRef:
        if self._actor is None:
            process = ray.remote(_Process).options(**_placement_options(self.group))
            self._actor = process.remote(self.device, self.environment)
        return self._actor.run.remote(check)

    def stop(self) -> None:
        if self._actor is not None:
            ray.kill(self._actor)
        self._actor = None


def workers_of(node: Node, device_type: str, timeout: float) -> list[Worker]:
    """As in training, each sees all the reserved GPUs, so that NCCL can use their links."""
    find_ids = ray.remote(lambda: ray.get_gpu_ids())
    calls = [find_ids.options(**_placement_options(group)).remote() for group in node.reserved]
    groups = dict(
        zip((str(i) for [i] in ray.get(calls, timeout=timeout)), node.reserved, strict=True)
    )
    ids = sorted(groups, key=lambda gpu: (len(gpu), gpu))
    environment = worker_environment() | {"CUDA_VISIBLE_DEVICES": ",".join(ids)}
    return [
        Worker(node.name, gpu, groups[gpu], torch.device(device_type, index), environment)
        for index, gpu in enumerate(ids)
    ]


def run_checks(
    work: Iterable[tuple[Sequence[Worker], Sequence[Check]]], timeout: float
) -> Iterator[tuple[Worker, Result]]:
    """Each list of checks is shared out among its workers. Results come as they are ready."""
    queues = {w: queue for workers, checks in work for queue in [deque(checks)] for w in workers}
    running: dict[Worker, tuple[str, ray.ObjectRef, float]] = {}
    while running or any(queues.values()):
        for worker, queue in queues.items():
            if queue and worker not in running:
                check = queue.popleft()
                running[worker] = check.name, worker.start(check), time.monotonic()
        ray.wait([call for _, call, _ in running.values()], timeout=_POLL_SECONDS)
        for worker, (name, call, started) in list(running.items()):
            seconds = time.monotonic() - started
            if outcome := _outcome(call, seconds > timeout, timeout):
                del running[worker]
                if outcome.status == "failed":
                    # After a CUDA error, every later call in the process fails too.
                    worker.stop()
                summary = outcome.status, redact(outcome.detail), round(seconds, 1), outcome.figures
                yield worker, Result(worker.node, worker.gpu, name, *summary)


def _outcome(call: ray.ObjectRef, is_late: bool, timeout: float) -> Outcome | None:
    try:
        if ray.wait([call], timeout=0)[0]:
            return ray.get(call)
    except ray.exceptions.RayError as error:
        print(redact(str(error)), flush=True)
        cause = getattr(error, "cause", None)
        detail = _describe_error(cause) if cause else "its process crashed, or its node was lost"
        return Outcome(detail, status="failed")
    if is_late:
        return Outcome(f"no answer in {timeout:g} s; see --gpu-timeout", status="failed")
    return None
