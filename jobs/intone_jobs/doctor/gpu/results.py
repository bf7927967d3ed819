"""A GPU check, and its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import torch

Status = Literal["ok", "failed", "not run"]


class CheckFailedError(Exception):
    """The device gave a wrong answer, or cannot be used."""


class NotRunError(Exception):
    """Something that the check needs is missing, which says nothing about the device."""


@dataclass(frozen=True)
class Outcome:
    detail: str
    figures: Mapping[str, float] = field(default_factory=dict)
    status: Status = "ok"


class Check(NamedTuple):
    name: str
    run: Callable[[torch.device], Outcome]


@dataclass(frozen=True)
class Result:
    # The node's address and the start of its id, or `cluster`.
    node: str
    # As in CUDA_VISIBLE_DEVICES. None for a result that is not of one GPU.
    gpu: str | None
    name: str
    status: Status
    detail: str
    seconds: float = 0.0
    figures: Mapping[str, float] = field(default_factory=dict)


def counted(number: float, noun: str) -> str:
    return f"{number:g} {noun}{'s' * (number != 1)}"
