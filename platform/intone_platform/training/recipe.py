"""Recipes: YAML files that say what to train, and in which stages."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from intone_platform.errors import UsageError
from intone_platform.settings_files import invalid, parse_yaml, read_mapping

# The key under which a recipe names sweeps, which are no part of any one run.
SWEEPS = "sweeps"
_WHOLE_TENSOR_KINDS = {"scaled_adam", "muon"}
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
Fraction = Annotated[float, Field(ge=0, le=1)]
Beta = Annotated[float, Field(ge=0, lt=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Eden(_Section):
    """Zipformer's learning-rate schedule, which decays with both steps and epochs."""

    steps: float = Field(100_000, gt=0)
    """The number of steps after which the rate starts to fall markedly."""
    epochs: float = Field(100, gt=0)
    """The number of epochs after which the rate starts to fall markedly."""
    warmup_from: float = Field(0.5, gt=0, le=1)
    """The fraction of the rate at which the warm-up starts."""


class OptimiserConfig(_Section):
    """One optimiser of a stage, with its learning-rate schedule."""

    parts: tuple[str, ...] = Field(min_length=1)
    """The parts of the model that it trains; a part that no optimiser lists is frozen."""
    losses: dict[str, Annotated[float, Field(ge=0)]] = Field(min_length=1)
    """The weight of each loss in the sum that it minimises."""
    kind: Literal["adamw", "sgd", "scaled_adam", "muon"] = "adamw"
    """The algorithm; `scaled_adam` (Zipformer's) and `muon` need `engine.zero_stage: 0`."""
    kind_with_zero: Literal["adamw"] | None = None
    """What replaces `muon` or `scaled_adam` if `engine.zero_stage` is above 0."""
    lr: float = Field(gt=0)
    """The learning rate, before warm-up and decay are applied."""
    lr_ratios: dict[str, Annotated[float, Field(gt=0)]] = {}
    """A multiplier on `lr` for each part that learns at another rate."""
    betas: tuple[Beta, Beta] = (0.9, 0.98)
    """The decay rates of Adam's two moments; the first is also `sgd`'s and `muon`'s momentum."""
    weight_decay: float = Field(0.0, ge=0)
    """The weight decay, which must be 0 for `scaled_adam`."""
    warmup_steps: int = Field(0, ge=0)
    """The number of steps over which the rate rises linearly at the start of the stage."""
    final_lr_ratio: float = Field(1.0, ge=0, le=1)
    """The fraction of `lr` that a cosine decay reaches at the stage's end; 1 means no decay."""
    eden: Eden | None = None
    """If set, the rate is also multiplied by Zipformer's Eden schedule."""

    @property
    def kind_for_zero(self) -> str:
        return (self.kind in _WHOLE_TENSOR_KINDS and self.kind_with_zero) or self.kind

    @model_validator(mode="after")
    def _ratios_name_its_parts(self) -> Self:
        if unknown := sorted(self.lr_ratios.keys() - set(self.parts)):
            raise ValueError(f"lr_ratios names {', '.join(unknown)}, which it does not train")
        if self.kind == "scaled_adam" and self.weight_decay:
            raise ValueError("scaled_adam learns each tensor's scale, and takes no weight_decay")
        return self

    def without(self, parts: Collection[str], losses: Collection[str]) -> Self:
        kept = {
            "parts": tuple(part for part in self.parts if part not in parts),
            "lr_ratios": {k: v for k, v in self.lr_ratios.items() if k not in parts},
            "losses": {k: v for k, v in self.losses.items() if k not in losses},
        }
        return self.model_copy(update=kept)


class Stage(_Section):
    """One phase of training, with new optimisers of its own."""

    name: Name
    """The stage's name, by which `curriculum` and `needs` refer to it."""
    steps: int = Field(ge=1)
    """The stage's length, in optimiser steps."""
    minutes: float | None = Field(None, gt=0)
    """A limit in minutes on the time spent in training steps, which also shortens the decay."""
    batch_size: int | None = Field(None, ge=1)
    """The rows in one step of this stage, if that is to be fewer than `data.batch_size`."""
    unless_inherited: bool = False
    """Whether to skip the stage if `--init` supplies all the parts that it would train."""
    frozen_if_inherited: tuple[str, ...] = ()
    """The parts that the stage does not train if `--init` supplies them."""
    needs: tuple[Name, ...] = ()
    """The stages that run before this one in any curriculum."""
    quality: tuple[Fraction, Fraction] | None = None
    """The range of rows to train on, ranked from 0 for the corpus's worst to 1 for its best."""
    optimisers: dict[Name, OptimiserConfig] = Field(min_length=1)
    """The optimisers by name, which update in this order in each step."""

    @property
    def parts(self) -> set[str]:
        return {part for optimiser in self.optimisers.values() for part in optimiser.parts}

    @property
    def losses(self) -> frozenset[str]:
        return frozenset(name for config in self.optimisers.values() for name in config.losses)

    @model_validator(mode="after")
    def _parts_have_one_optimiser(self) -> Self:
        parts = [part for optimiser in self.optimisers.values() for part in optimiser.parts]
        if repeated := {part for part in parts if parts.count(part) > 1}:
            raise ValueError(f"{', '.join(sorted(repeated))} may be listed only once in a stage")
        return self

    @model_validator(mode="after")
    def _quality_rises(self) -> Self:
        if self.quality and self.quality[0] >= self.quality[1]:
            raise ValueError("quality is a range, with the lower end first")
        return self


class DataConfig(_Section):
    """How rows are read from the shards and formed into batches."""

    batch_size: int = Field(ge=1, le=1 << 20)
    """The most rows in one optimiser step, summed over all workers and micro-batches."""
    batch_seconds: float | None = Field(None, gt=0)
    """The most seconds of audio in one step, counting padding unless the task is contrastive."""
    window_rows: int = Field(512, ge=1)
    """The rows that are bucketed by length together; at least 32 batches, or 8 if contrastive."""
    parallel_reads: int = Field(2, ge=1, le=256)
    """The number of windows that Ray Data reads at once."""
    collate_threads: int | None = Field(None, ge=1, le=256)
    """The threads that collate in each worker: by default `engine.threads` on a GPU, else 1."""
    validation_shards: int = Field(128, ge=1)
    """The most shards that a validation reads, evenly spaced and the same each time."""


class EngineConfig(_Section):
    """The device, precision and DeepSpeed settings of each worker."""

    device: Literal["auto", "cpu", "gpu"] = "auto"
    """Where workers train; `auto` gives each a GPU if the cluster has any."""
    threads: int | None = Field(None, ge=1, le=1024)
    """The PyTorch threads of each worker: by default its share of the cores, up to 8."""
    zero_stage: Literal[0, 1, 2, 3] = 0
    """The ZeRO stage: 1 partitions optimiser state, 2 also gradients, and 3 also weights."""
    zero_options: dict[str, Any] = {}
    """Further options for the `zero_optimization` section of DeepSpeed's configuration."""
    precision: Literal["fp32", "bf16", "fp16"] = "fp32"
    """The precision of autocast, with weights kept in float32; `fp16` needs a GPU."""
    accumulation: int = Field(1, ge=1, le=4096)
    """The number of micro-batches into which each worker divides its rows of a step."""
    clip_norm: float = Field(0.0, ge=0)
    """The largest gradient norm of each optimiser; 0 turns clipping off."""
    most_skips: int = Field(10, ge=0, le=1000)
    """How many steps in a row may be skipped for a non-finite loss or gradient."""


class Intervals(_Section):
    """How often to log, validate and save. All three also happen at the end of a stage."""

    log: int = Field(10, ge=1)
    """The steps between two logs of the training metrics."""
    validation: int = Field(500, ge=1)
    """The steps between two validations."""
    checkpoint: int = Field(500, ge=1)
    """The steps between two checkpoints."""


class Recipe(_Section):
    """A model, and the stages in which it is trained."""

    task: str
    """The name of the task, which is the kind of model to train."""
    seed: int = Field(0, ge=0)
    """The seed of the initial weights, the order of the data and each step's random numbers."""
    model: dict[str, Any]
    """The model's settings, whose keys depend on `task`."""
    data: DataConfig
    """How rows are read and batched."""
    engine: EngineConfig = EngineConfig()
    """The device, precision and DeepSpeed settings."""
    every: Intervals = Intervals()
    """The intervals of logging, validation and checkpoints, in steps."""
    stages: tuple[Stage, ...] = Field(min_length=1)
    """The stages of training."""
    curriculum: tuple[Name, ...] | None = Field(None, min_length=1)
    """The names of the stages to run, in order; by default all run, as they are listed."""

    @model_validator(mode="after")
    def _stage_names_differ(self) -> Self:
        if len({stage.name for stage in self.stages}) < len(self.stages):
            raise ValueError("two stages have the same name")
        return self

    @model_validator(mode="after")
    def _curriculum_names_stages(self) -> Self:
        names, chosen = [stage.name for stage in self.stages], self.curriculum or ()
        needed = [name for stage in self.stages for name in stage.needs]
        if unknown := [name for name in (*chosen, *needed) if name not in names]:
            raise ValueError(f"there is no stage {unknown[0]}; the stages are {', '.join(names)}")
        if len(set(chosen)) < len(chosen):
            raise ValueError("the curriculum names one stage twice")
        return self

    @model_validator(mode="after")
    def _tensors_stay_whole(self) -> Self:
        kinds = {o.kind_for_zero for s in self.stages for o in s.optimisers.values()}
        if (whole := kinds & _WHOLE_TENSOR_KINDS) and self.engine.zero_stage:
            raise ValueError(
                f"{min(whole)} needs whole tensors, and ZeRO flattens and divides them; "
                "set engine.zero_stage to 0, or the optimiser's kind to adamw"
            )
        return self

    def with_kinds_for_zero(self) -> "Recipe":
        """So that a run's parameters name the algorithms that it really uses."""

        def replaced(stage: Stage) -> Stage:
            optimisers = {
                name: o.model_copy(update={"kind": o.kind_for_zero})
                for name, o in stage.optimisers.items()
            }
            return stage.model_copy(update={"optimisers": optimisers})

        stages = tuple(map(replaced, self.stages)) if self.engine.zero_stage else self.stages
        return self.model_copy(update={"stages": stages})

    def data_of(self, stage: Stage) -> DataConfig:
        size = min(self.data.batch_size, stage.batch_size or self.data.batch_size)
        return self.data.model_copy(update={"batch_size": size})

    def capped(self, steps: int) -> "Recipe":
        stages = (s.model_copy(update={"steps": min(s.steps, steps)}) for s in self.stages)
        return self.model_copy(update={"stages": tuple(stages)})

    def without(
        self, parts: Collection[str], losses: Collection[str], inherited: Collection[str] = ()
    ) -> "Recipe":
        """Its curriculum without these parts and losses, and without what then trains nothing.

        `inherited` are the parts that a warm start supplies.
        """
        stages, known = [], {stage.name: stage for stage in self.stages}
        order = (each for name in self.curriculum or known for each in (*known[name].needs, name))
        for stage in (known[name] for name in dict.fromkeys(order)):
            excluded = {*parts, *set(inherited).intersection(stage.frozen_if_inherited)}
            pruned = {name: o.without(excluded, losses) for name, o in stage.optimisers.items()}
            active = {name: o for name, o in pruned.items() if o.parts and o.losses}
            frozen = tuple(part for part in stage.frozen_if_inherited if part not in parts)
            stage = stage.model_copy(update={"optimisers": active, "frozen_if_inherited": frozen})
            if active and not (stage.unless_inherited and stage.parts <= set(inherited)):
                stages.append(stage)
        if not stages:
            raise UsageError("invalid recipe: none of its stages has anything to train")
        kept = {stage.name for stage in stages}
        stages = [
            s.model_copy(update={"needs": tuple(filter(kept.__contains__, s.needs))})
            for s in stages
        ]
        curriculum = self.curriculum and tuple(filter(kept.__contains__, self.curriculum))
        return self.model_copy(update={"stages": tuple(stages), "curriculum": curriculum or None})

    def flatten(self) -> dict[str, str]:
        """Each setting, under the dotted key that `--set` takes."""
        return dict(_leaves("", self.model_dump(mode="json")))


def load_recipe(
    path: Path,
    overrides: Sequence[str] = (),
    amend: Callable[[dict[str, Any]], None] = lambda tree: None,
) -> Recipe:
    """Read a recipe, let `amend` change it, and apply overrides such as `stages.0.steps=100`."""
    tree = read_mapping(path, "recipe")
    tree.pop(SWEEPS, None)
    try:
        amend(tree)
        for override in overrides:
            _override(tree, override)
        return Recipe.model_validate(tree).with_kinds_for_zero()
    except yaml.YAMLError as error:
        raise UsageError(f"a --set value is not valid YAML: {error}") from None
    except ValidationError as error:
        raise invalid("recipe", error) from None


def _override(tree: dict[str, Any], override: str) -> None:
    key, equals, value = override.partition("=")
    if not equals or not key:
        raise UsageError(f"--set takes KEY=VALUE, got {override!r}")
    *parents, leaf = key.split(".")
    node: Any = tree
    try:
        for name in parents:
            if isinstance(node, dict) and node.get(name) is None:
                node[name] = {}
            node = node[int(name) if isinstance(node, list) else name]
        node[int(leaf) if isinstance(node, list) else leaf] = parse_yaml(value)
    except (ValueError, IndexError, TypeError, AttributeError):
        raise UsageError(f"--set: the recipe has no {key}; lists are numbered from 0") from None


def _leaves(key: str, node: Any) -> Iterator[tuple[str, str]]:
    if isinstance(node, list) and node and isinstance(node[0], dict):
        node = dict(enumerate(node))
    if not isinstance(node, dict):
        yield key, str(node)
        return
    for name, child in node.items():
        yield from _leaves(f"{key}.{name}" if key else name, child)
