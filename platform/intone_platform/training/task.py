"""What a model must provide to be trained."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
from pydantic import BaseModel
from torch import Tensor, nn

from intone_platform.data.sampling import LengthBuckets, Sampler
from intone_platform.data.shards import Row, Shards
from intone_platform.training.recipe import DataConfig, Recipe, Stage

Batch = dict[str, Tensor]


@dataclass(frozen=True)
class Pass:
    """One forward pass over a micro-batch, for one optimiser. In validation that is None."""

    stage: str
    step: int
    optimiser: str | None = None
    # Carries detached results from one optimiser's pass to the next, such as a GAN's fakes.
    shared: dict[str, Any] = field(default_factory=dict)
    # The losses that will be used. A task may give others too.
    wanted: frozenset[str] = frozenset()
    # The same on every worker and new at each step, for a choice that all must make alike.
    seed: int = 0


class Task(ABC):
    """A model with its data handling and losses. The loop owns everything else.

    A task is built anew for each stage, on each worker, from the recipe's `model` section.
    """

    config_type: ClassVar[type[BaseModel]]
    columns: ClassVar[tuple[str, ...]]
    # Read if the shards have them.
    optional_columns: ClassVar[tuple[str, ...]] = ()
    loss_names: ClassVar[tuple[str, ...]]
    # A window is made large enough for at least this many batches.
    window_batches: ClassVar[int] = 32
    # Whether its workers use `Shards.speakers`, which the driver then reads for them all.
    reads_speakers: ClassVar[bool] = False
    # Holds all state. Its children are the parts that a recipe's optimisers name.
    model: nn.Module
    # On the driver: the parts that the run trains, or takes from a warm start.
    learnt_parts: frozenset[str] = frozenset()

    @abstractmethod
    def __init__(self, config: Any) -> None:
        """Build `model` on the CPU, from an instance of `config_type`."""

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        """The recipe's `model` section, for a run that is warm-started from `bundle`."""
        return settings

    @classmethod
    def complete_config(cls, config: Any, shards: Shards) -> Any:
        """On the driver: `config`, with what the run should record of its files and its data."""
        return config

    def absent(self) -> tuple[set[str], set[str]]:
        """The parts and losses that this configuration leaves out, and so a recipe does too."""
        return set(), set()

    def needs_weights(self, recipe: Recipe) -> set[str]:
        """The parts that must be trained or warm-started, so no bundle has random weights."""
        return set()

    def check(self, recipe: Recipe, shards: Shards) -> None:  # noqa: B027 - most need nothing
        """Refuse what this task cannot train, before any worker starts."""

    def precompute(self, shards: Shards) -> Shards:
        """On the driver, with a cluster: the shards that the run reads, which it may derive."""
        return shards

    def fit_to_corpus(self, shards: Shards, inherited: set[str]) -> None:  # noqa: B027 - as `check`
        """Called once, on the driver, to take from the data what new parts need: a vocabulary."""

    def reads(self, stage: Stage, shards: Shards) -> Sequence[str]:
        """The columns of a stage's rows."""
        return (*self.columns, *shards.present(self.optional_columns))

    def begin(self, stage: Stage, shards: Shards) -> None:  # noqa: B027 - most tasks need nothing
        """Called on each worker, before the first batch of a stage."""

    @staticmethod
    def usable(window: pa.Table) -> np.ndarray:
        """A mask of the rows that it can train or validate on. Ray Data runs this."""
        return np.ones(len(window), bool)

    def sampler(self, stage: Stage, data: DataConfig) -> Sampler:
        return LengthBuckets(data.batch_size, data.batch_seconds)

    @abstractmethod
    def collate(self, rows: list[Row]) -> Batch:
        """Runs in several threads at once, so its only random numbers come from a row's `draw`."""

    @abstractmethod
    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        """Unweighted losses, each [B].

        With one value for each row, the loop can weight uneven batches so that any number of
        workers gives the same gradient. Every worker must call the same modules in the same order.
        """

    def validate(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        """Metrics, each [B], which the loop averages over the validation split."""
        return self.losses(batch, turn)

    def tags(self) -> dict[str, str]:
        """Tags for the run, asked for on the worker, with the model on its device."""
        return {}

    def measure(self, shards: Shards) -> dict[str, float]:
        """Metrics of the validation split that are not means over rows, from one worker."""
        return {}

    def samples(self, rows: list[Row]) -> dict[str, bytes]:
        """Files, by name, that show what the model makes of a few validation rows."""
        return {}

    @abstractmethod
    def export(self, bundle: Path, shards: Shards) -> None:
        """Write the trained model to the empty folder `bundle`."""

    @abstractmethod
    def load(self, bundle: Path) -> set[str]:
        """Take the weights of an exported model, strictly. Returns the parts that it had."""


class ContrastiveTask(Task):
    """Its loss compares every row of a step with all the others, on all workers."""

    def contrasts(self, stage: Stage) -> bool:
        """False for a stage whose losses are those of single rows, from `losses`."""
        return True

    @abstractmethod
    def embed(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        """Each [B, ...], or a scalar that all rows share, such as a temperature."""

    @abstractmethod
    def contrast(self, embeddings: dict[str, Tensor], turn: Pass) -> dict[str, Tensor]:
        """Unweighted scalar losses of the whole step, from this worker's rows, which may be none.

        Every worker calls this at once, and gets the same values. It must use no parameter.
        """

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        embeddings = self.embed(batch, turn)
        rows = next(len(value) for value in embeddings.values() if value.ndim)
        return {name: loss.expand(rows) for name, loss in self.contrast(embeddings, turn).items()}


def parts_of(task: Task) -> Mapping[str, nn.Module]:
    return {name: part for name, part in task.model.named_children() if list(part.parameters())}
