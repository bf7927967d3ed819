"""The nodes that a job can use: those that see its files, and those that an autoscaler may add."""

import hashlib
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

import ray
import yaml
from pydantic import Field, TypeAdapter, ValidationError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from intone_platform.cluster.connection import is_embedded
from intone_platform.errors import UsageError
from intone_platform.notices import notices
from intone_platform.storage.paths import is_remote

NODE_TYPES_VARIABLE, SHARED_DISK_VARIABLE = "INTONE_NODE_TYPES", "INTONE_SHARED_DISK"
Resources = Mapping[str, float]
Result = TypeVar("Result")
_NodeTypes = list[dict[str, Annotated[float, Field(ge=0, le=100_000)]]]
_WITNESS_BYTES, _ANSWER_SECONDS = 1 << 16, 120


@dataclass(frozen=True)
class Room:
    nodes: Sequence[Resources]
    # Ray's `label_selector` for them. It is empty for the whole cluster.
    selector: dict[str, str] = field(default_factory=dict)
    can_grow: bool = False
    # A file that the other nodes do not see.
    confined_by: Path | None = None

    def total(self, kind: str) -> float:
        return sum(node.get(kind, 0) for node in self.nodes)

    def fitting(self, need: Resources) -> int:
        """How many workers with this need would fit, were the nodes idle."""
        return sum(
            min(math.floor(node.get(kind, 0) / amount + 1e-6) for kind, amount in need.items())
            for node in self.nodes
        )

    def refusal(self, problem: str) -> UsageError:
        advice = f". If it autoscales, list its nodes in {NODE_TYPES_VARIABLE}"
        if self.confined_by:
            advice = (
                f". Only the nodes that see {self.confined_by.parent} count: put it on S3, or "
                f"set {SHARED_DISK_VARIABLE}=1 if every node mounts it"
            )
        elif self.can_grow or is_embedded():
            advice = ", even at its largest" * self.can_grow
        return UsageError(f"this job can never be scheduled: {problem}{advice}")


def find_room(*witnesses: Path) -> Room:
    """`witnesses` has one file from each folder that the job's workers read or write."""
    alive, types = alive_nodes(), _node_types()
    local = [path for path in witnesses if not is_remote(path)]
    if os.environ.get(SHARED_DISK_VARIABLE) == "1" or (len(alive) == 1 and not types):
        local = []
    room = Room(_at_largest(list(alive.values()), types), can_grow=bool(types))
    if local:
        here, there = _digests(local), on_each_node(_digests, local)
        seeing = [node for node, found in there.items() if found == here]
        unseen = [
            path
            for found in there.values()
            if isinstance(found, list)
            for path, mine, theirs in zip(local, here, found, strict=True)
            if mine != theirs
        ]
        if types or len(seeing) < len(alive):
            selector, cause = {"ray.io/node-id": f"in({','.join(seeing)})"}, (unseen or local)[0]
            room = Room([alive[node] for node in seeing], selector, confined_by=cause)
            notices.warning(
                f"{cause.parent} is not on S3, so this job stays on the {len(seeing)} of "
                f"{len(alive)} running nodes that see it"
            )
    if not room.fitting({"CPU": 1}):
        raise room.refusal("no node of the cluster has a CPU")
    return room


def alive_nodes() -> dict[str, Resources]:
    return {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}


def on_node(node: str, work: Callable[..., Any], *arguments: Any) -> ray.ObjectRef:
    """It takes no resources, and fails if the node has gone."""
    strategy = NodeAffinitySchedulingStrategy(node, soft=False)
    return ray.remote(work).options(num_cpus=0, scheduling_strategy=strategy).remote(*arguments)


def on_each_node(work: Callable[..., Result], *arguments: Any) -> dict[str, Result | Exception]:
    results: dict[str, Result | Exception] = {}
    for node, call in {node: on_node(node, work, *arguments) for node in alive_nodes()}.items():
        try:
            results[node] = ray.get(call, timeout=_ANSWER_SECONDS)
        except ray.exceptions.RayError as error:
            results[node] = getattr(error, "cause", None) or error
    return results


def witness_among(files: Iterable[Path]) -> list[Path]:
    """Of a corpus, whose files may be missing: the first local one that is there, if any."""
    # Unlike `Path.is_file`, this takes a name that is too long.
    there = filter(os.path.isfile, itertools.filterfalse(is_remote, files))
    return list(itertools.islice(there, 1))


def check_seen(*witnesses: Path) -> None:
    """On a worker, whose node may have joined after the job began."""
    if unseen := [path.parent for path in witnesses if not path.exists()]:
        raise UsageError(
            f"the node {ray.util.get_node_ip_address()} does not see {unseen[0]}; put it on S3, "
            "or on a disk that every node mounts"
        )


def _digests(files: Sequence[Path]) -> list[str | None]:
    def digest(path: Path) -> str | None:
        try:
            with path.open("rb") as file:
                return hashlib.sha256(file.read(_WITNESS_BYTES)).hexdigest()
        except OSError:
            return None

    return list(map(digest, files))


def _node_types() -> list[tuple[Resources, int]]:
    """Each kind of node that an autoscaler starts, and the most of it. Ray has no API for this."""
    if is_embedded():
        return []
    if listed := os.environ.get(NODE_TYPES_VARIABLE):
        try:
            types = TypeAdapter(_NodeTypes).validate_python(yaml.safe_load(listed))
            return [(own, int(own.pop("nodes"))) for own in types]
        except (yaml.YAMLError, ValidationError, KeyError):
            raise UsageError(
                f"{NODE_TYPES_VARIABLE} must be like [{{CPU: 8, GPU: 1, nodes: 4}}]"
            ) from None
    # The cluster launcher leaves its configuration on the head.
    launched = Path.home() / "ray_bootstrap_config.yaml"
    config = yaml.safe_load(launched.read_bytes()) if launched.is_file() else {}
    return [
        (own.get("resources", {}), own.get("max_workers", config.get("max_workers", 0)))
        for name, own in config.get("available_node_types", {}).items()
        if name != config.get("head_node_type")
    ]


def _at_largest(alive: list[Resources], types: list[tuple[Resources, int]]) -> list[Resources]:
    def shape(node: Resources) -> tuple[float, float]:
        return node.get("CPU", 0), node.get("GPU", 0)

    started = {shape(own) for own, _ in types}
    possible = [own for own, count in types for _ in range(count)]
    return [node for node in alive if shape(node) not in started] + possible
