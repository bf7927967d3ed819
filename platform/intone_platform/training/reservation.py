"""Placement groups that wait for capacity. A pending one also makes an autoscaler add nodes."""

import time
from typing import Self

from ray.util.placement_group import (
    PlacementGroup,
    placement_group,
    placement_group_table,
    remove_placement_group,
)

from intone_platform.cluster.capacity import Capacity, alive_nodes
from intone_platform.errors import JobError
from intone_platform.notices import notices
from intone_platform.training.resources import WorkerResources

_WARN_AFTER_SECONDS = 15
# How long to wait for a lost node to be replaced, in a cluster that does not autoscale.
_REPLACEMENT_MINUTES = 30
# Nodes that were asked for together arrive over some time, and each restart has a cost.
_SCALE_UP_WAIT_SECONDS = 60


def _placement_group(resources: WorkerResources, workers: int) -> PlacementGroup:
    selector = resources.capacity.selector
    return placement_group(
        [resources.bundle] * workers,
        bundle_label_selector=[selector] * workers if selector else None,
    )


def wait_for_capacity(resources: WorkerResources, min_workers: int, max_workers: int) -> int:
    """Returns how many workers can start now."""
    group, began, has_warned = _placement_group(resources, min_workers), time.monotonic(), False
    try:
        while not group.wait(1):
            waited = time.monotonic() - began
            lacks_nodes = (
                Capacity(list(alive_nodes().values())).fitting(resources.bundle) < min_workers
            )
            if waited > _WARN_AFTER_SECONDS and not has_warned:
                has_warned, cause = (
                    True,
                    "new nodes" if lacks_nodes else "other jobs to free resources",
                )
                notices.warning(f"{resources.describe(min_workers)} must wait for {cause}")
            if (
                lacks_nodes
                and not resources.capacity.can_grow
                and waited > 60 * _REPLACEMENT_MINUTES
            ):
                raise JobError(
                    f"the cluster has been too small for {resources.describe(min_workers)} for "
                    f"{_REPLACEMENT_MINUTES} minutes; go on with --resume and fewer --workers"
                )
        with SpareCapacityProbe(resources, max_workers - min_workers) as probe:
            probe.request()
            return min_workers + probe.placed(1.0)
    finally:
        remove_placement_group(group)


class SpareCapacityProbe:
    """Finds when an elastic run can grow, with one placement group for each worker it lacks."""

    def __init__(self, resources: WorkerResources, missing_workers: int) -> None:
        self.resources, self.missing_workers = resources, missing_workers
        self._groups: list[PlacementGroup] = []
        self._first_placed: float | None = None

    def request(self) -> None:
        self._groups += [
            _placement_group(self.resources, 1)
            for _ in range(self.missing_workers - len(self._groups))
        ]

    def placed(self, seconds: float = 0) -> int:
        """How many of the groups Ray has placed, after a wait of `seconds`."""
        time.sleep(seconds * bool(self._groups))
        return sum(placement_group_table(group)["state"] == "CREATED" for group in self._groups)

    def has_found_capacity(self) -> bool:
        if not (placed := self.placed()):
            return False
        self._first_placed = self._first_placed or time.monotonic()
        return (
            placed == self.missing_workers
            or time.monotonic() - self._first_placed > _SCALE_UP_WAIT_SECONDS
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for group in self._groups:
            remove_placement_group(group)
