"""What the first worker tells the driver.

The driver alone talks to MLflow and the terminal, so workers need no access to either.
"""

import time
from dataclasses import dataclass, field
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
    milliseconds: int = field(default_factory=lambda: int(time.time() * 1000))


@dataclass(frozen=True)
class Samples:
    step: int
    files: dict[str, bytes]


@dataclass(frozen=True)
class Tags:
    values: dict[str, str]


@dataclass(frozen=True)
class Started:
    nodes: list[str]


@dataclass(frozen=True)
class Problem:
    """One that training goes on after."""

    text: str


Event = Progress | Metrics | Samples | Tags | Started | Problem


class _Mailbox:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.pausing = False

    def post(self, event: Event) -> None:
        self.events.append(event)

    def collect(self, pausing: bool) -> list[Event]:
        events, self.events, self.pausing = self.events, [], pausing
        return events

    def is_pausing(self) -> bool:
        return self.pausing


class Mailbox:
    """A queue from the workers to the driver that made it. Posting does not wait."""

    def __init__(self) -> None:
        here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
        self._actor: Any = ray.remote(_Mailbox).options(num_cpus=0, label_selector=here).remote()

    def post(self, event: Event, wait: bool = False) -> None:
        receipt = self._actor.post.remote(event)
        if wait:
            ray.get(receipt)

    def collect(self, pausing: bool) -> list[Event]:
        """With `pausing`, the workers save a checkpoint after their step, and end."""
        return ray.get(self._actor.collect.remote(pausing))

    def is_pausing(self) -> bool:
        return ray.get(self._actor.is_pausing.remote())
