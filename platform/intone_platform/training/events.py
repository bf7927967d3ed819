"""What the first worker tells the driver, and the mailbox through which it does.

The driver alone talks to MLflow and the terminal, so workers need no access to either.
"""

import time
from collections import defaultdict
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
    """A warning about a fault that does not stop training."""

    text: str


Event = Progress | Metrics | Samples | Tags | Started | Problem
# The id of the reader that some blocks are for, and their first window.
BlocksKey = tuple[int, int]


class _MailboxActor:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.pausing = False
        self.blocks: dict[tuple[str, int], dict[BlocksKey, list[ray.ObjectRef]]] = defaultdict(dict)

    def post(self, event: Event) -> None:
        self.events.append(event)

    def collect(self, pausing: bool) -> list[Event]:
        events, self.events, self.pausing = self.events, [], pausing
        return events

    def is_pausing(self) -> bool:
        return self.pausing

    def put_blocks(self, split: str, key: BlocksKey, others: list[list[ray.ObjectRef]]) -> None:
        for rank, blocks in enumerate(others, 1):
            self.blocks[split, rank][key] = blocks

    def take_blocks(self, split: str, key: BlocksKey, rank: int) -> list[ray.ObjectRef] | None:
        # Earlier ones were read ahead for a stream that has been closed.
        waiting = {k: blocks for k, blocks in self.blocks[split, rank].items() if k >= key}
        self.blocks[split, rank] = waiting
        return waiting.pop(key, None)


class Mailbox:
    """A queue from the workers to the driver that made it. Posting does not wait.

    It also passes references to blocks of data from the first worker to the others. Ray counts
    references that go through an actor's calls, but never frees an object whose reference is
    pickled.
    """

    def __init__(self) -> None:
        here = {"ray.io/node-id": ray.get_runtime_context().get_node_id()}
        self._actor: Any = (
            ray.remote(_MailboxActor).options(num_cpus=0, label_selector=here).remote()
        )
        self._readers = 0

    def post(self, event: Event, wait: bool = False) -> None:
        posted = self._actor.post.remote(event)
        if wait:
            ray.get(posted)

    def collect(self, pausing: bool) -> list[Event]:
        """With `pausing`, the workers save a checkpoint after their step, and end."""
        return ray.get(self._actor.collect.remote(pausing))

    def is_pausing(self) -> bool:
        return ray.get(self._actor.is_pausing.remote())

    def new_reader_id(self) -> int:
        """The same number on every worker, as they open their streams in the same order."""
        self._readers += 1
        return self._readers

    def put_blocks(self, split: str, key: BlocksKey, others: list[list[ray.ObjectRef]]) -> None:
        ray.get(self._actor.put_blocks.remote(split, key, others))

    def take_blocks(self, split: str, key: BlocksKey, rank: int) -> list[ray.ObjectRef] | None:
        """None until the first worker has put them."""
        return ray.get(self._actor.take_blocks.remote(split, key, rank))
