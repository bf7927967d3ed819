"""What the first worker tells the driver.

The driver alone talks to MLflow and the terminal, so workers need no access to either.
"""

from dataclasses import dataclass
from typing import Any

import ray


@dataclass(frozen=True)
class Progress:
    stage: str
    step: int
    fraction: float
    loss: float


@dataclass(frozen=True)
class Metrics:
    step: int
    values: dict[str, float]


@dataclass(frozen=True)
class Samples:
    step: int
    files: dict[str, bytes]


@dataclass(frozen=True)
class Tags:
    values: dict[str, str]


Event = Progress | Metrics | Samples | Tags


class _Mailbox:
    def __init__(self) -> None:
        self.events: list[Event] = []

    def post(self, event: Event) -> None:
        self.events.append(event)

    def collect(self) -> list[Event]:
        events, self.events = self.events, []
        return events


class Mailbox:
    """A queue from the workers to the driver that made it. Posting does not wait."""

    def __init__(self) -> None:
        here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
        self._actor: Any = ray.remote(_Mailbox).options(num_cpus=0, label_selector=here).remote()

    def post(self, event: Event, wait: bool = False) -> None:
        receipt = self._actor.post.remote(event)
        if wait:
            ray.get(receipt)

    def collect(self) -> list[Event]:
        return ray.get(self._actor.collect.remote())
