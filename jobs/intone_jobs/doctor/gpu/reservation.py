"""Hold every free GPU of the cluster, so that no job shares one with the checks."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import ray
from ray.util.placement_group import PlacementGroup, placement_group, remove_placement_group

from intone_jobs.doctor.gpu.results import counted
from intone_platform.cluster.capacity import alive_nodes, find_capacity
from intone_platform.cluster.connection import is_embedded
from intone_platform.errors import UsageError
from intone_platform.notices import notices

_FIRST_WAIT_SECONDS = 5
WAIT_FOR_JOBS_SECONDS, WAIT_FOR_NODE_SECONDS = 30, 600


class Node(NamedTuple):
    name: str
    gpus: int
    # A placement group for each of them that was free.
    reserved: list[PlacementGroup]


def node_names() -> dict[str, str]:
    """By id. Several nodes may have one address."""
    return {n["NodeID"]: f"{n['NodeManagerAddress']} ({n['NodeID'][:6]})" for n in ray.nodes()}


def gpu_counts() -> dict[str, int]:
    """Of the running nodes that have any, by id."""
    return {
        node: int(resources["GPU"])
        for node, resources in alive_nodes().items()
        if resources.get("GPU", 0) >= 1
    }


@contextlib.contextmanager
def reserve_gpus(wait: float | None) -> Iterator[list[Node]]:
    """`wait` is the most seconds to wait for a first GPU node, and then for busy GPUs."""
    if not gpu_counts():
        _start_gpu_node(WAIT_FOR_NODE_SECONDS if wait is None else wait)
    wait, names = WAIT_FOR_JOBS_SECONDS if wait is None else wait, node_names()
    with contextlib.ExitStack() as stack:
        requested = {
            node: [stack.enter_context(_request({"ray.io/node-id": node})) for _ in range(count)]
            for node, count in sorted(gpu_counts().items(), key=lambda item: names[item[0]])
        }
        everything = [group for groups in requested.values() for group in groups]
        placed = _placed(everything, _FIRST_WAIT_SECONDS)
        if (busy := len(everything) - len(placed)) and wait:
            notices.warning(f"other jobs hold {counted(busy, 'GPU')}; waiting up to {wait:g} s")
            placed = _placed(everything, wait)
        for group in everything:
            if group not in placed:
                remove_placement_group(group)
        yield [
            Node(names[node], len(groups), [group for group in groups if group in placed])
            for node, groups in requested.items()
        ]


def _start_gpu_node(wait: float) -> None:
    if is_embedded():
        raise UsageError("this machine has no GPU")
    if not find_capacity().total("GPU"):
        raise UsageError(
            "the cluster has no GPU. If it autoscales, list its nodes in INTONE_NODE_TYPES"
        )
    notices.warning(f"no GPU node is running; waiting up to {wait:g} s for the autoscaler")
    with _request({}) as group:
        if not _placed([group], wait) and not gpu_counts():
            raise UsageError(
                f"the cluster has no GPU node running, and none started in {wait:g} s; see "
                "`ray status`, or raise --gpu-wait"
            )


@contextlib.contextmanager
def _request(labels: dict[str, str]) -> Iterator[PlacementGroup]:
    group = placement_group([{"GPU": 1}], bundle_label_selector=[labels] if labels else None)
    try:
        yield group
    finally:
        remove_placement_group(group)


def _placed(groups: Sequence[PlacementGroup], seconds: float) -> list[PlacementGroup]:
    calls = {group.ready(): group for group in groups}
    return [calls[call] for call in ray.wait([*calls], num_returns=len(calls), timeout=seconds)[0]]
