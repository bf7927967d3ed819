"""Ask Ray's scheduler for room. A request that waits also makes an autoscaler add nodes."""

import time
from typing import Self

from ray.util.placement_group import (
    PlacementGroup,
    placement_group,
    placement_group_table,
    remove_placement_group,
)

from intone_platform.cluster.capacity import Room, alive_nodes
from intone_platform.errors import JobError
from intone_platform.notices import notices
from intone_platform.training.resources import WorkerResources

_QUIET_SECONDS = 15
# For a lost node to be replaced, in a cluster that does not replace nodes itself.
_REPLACEMENT_MINUTES = 30
# Nodes that were asked for together arrive over some time, and each restart has a cost.
_GATHERING_SECONDS = 60


def _request(resources: WorkerResources, workers: int) -> PlacementGroup:
    selector = resources.room.selector
    return placement_group(
        [resources.bundle] * workers,
        bundle_label_selector=[selector] * workers if selector else None,
    )


def wait_for_room(resources: WorkerResources, least: int, most: int) -> int:
    """Returns how many workers can start now."""
    group, began, is_told = _request(resources, least), time.monotonic(), False
    try:
        while not group.wait(1):
            waited = time.monotonic() - began
            is_short = Room(list(alive_nodes().values())).fitting(resources.bundle) < least
            if waited > _QUIET_SECONDS and not is_told:
                is_told, cause = True, "new nodes" if is_short else "other jobs to leave room"
                notices.warning(f"{resources.describe(least)} must wait for {cause}")
            if is_short and not resources.room.can_grow and waited > 60 * _REPLACEMENT_MINUTES:
                raise JobError(
                    f"the cluster has been too small for {resources.describe(least)} for "
                    f"{_REPLACEMENT_MINUTES} minutes; go on with --resume and fewer --workers"
                )
        with Scouts(resources, most - least) as scouts:
            scouts.send()
            return least + scouts.placed(1.0)
    finally:
        remove_placement_group(group)


class Scouts:
    """A request for each worker that an elastic run lacks."""

    def __init__(self, resources: WorkerResources, wanted: int) -> None:
        self.resources, self.wanted = resources, wanted
        self._groups: list[PlacementGroup] = []
        self._first_placed: float | None = None

    def send(self) -> None:
        self._groups += [
            _request(self.resources, 1) for _ in range(self.wanted - len(self._groups))
        ]

    def placed(self, seconds: float = 0) -> int:
        time.sleep(seconds * bool(self._groups))
        return sum(placement_group_table(group)["state"] == "CREATED" for group in self._groups)

    def have_found_room(self) -> bool:
        if not (placed := self.placed()):
            return False
        self._first_placed = self._first_placed or time.monotonic()
        return placed == self.wanted or time.monotonic() - self._first_placed > _GATHERING_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for group in self._groups:
            remove_placement_group(group)
