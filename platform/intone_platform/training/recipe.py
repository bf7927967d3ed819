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
Name = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
Fraction = Annotated[float, Field(ge=0, le=1)]
Beta = Annotated[float, Field(ge=0, lt=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Eden(_Section):
    """Zipformer's schedule. The rate starts to fall in earnest after these steps and epochs."""

    steps: float = Field(100_000, gt=0)
    epochs: float = Field(100, gt=0)
    warmup_from: float = Field(0.5, gt=0, le=1)


class OptimiserConfig(_Section):
    parts: tuple[str, ...] = Field(min_length=1)
    losses: dict[str, Annotated[float, Field(ge=0)]] = Field(min_length=1)
    kind: Literal["adamw", "sgd", "scaled_adam"] = "adamw"
    lr: float = Field(gt=0)
    # For parts that learn at another rate: the ratio of theirs to `lr`.
    lr_ratios: dict[str, Annotated[float, Field(gt=0)]] = {}
    betas: tuple[Beta, Beta] = (0.9, 0.98)
    weight_decay: float = Field(0.0, ge=0)
    warmup_steps: int = Field(0, ge=0)
    # A cosine takes the rate down to this fraction of `lr` by the end of the stage.
    final_lr_ratio: float = Field(1.0, ge=0, le=1)
    eden: Eden | None = None

    @model_validator(mode="after")
    def _ratios_name_its_parts(self) -> Self:
        if strangers := sorted(self.lr_ratios.keys() - set(self.parts)):
            raise ValueError(f"lr_ratios names {', '.join(strangers)}, which it does not train")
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
    name: Name
    steps: int = Field(ge=1)
    minutes: float | None = Field(None, gt=0)
    # A smaller limit than `data.batch_size`.
    batch_size: int | None = Field(None, ge=1)
    # Skip the stage if `--init` brings all the parts that it would train.
    unless_inherited: bool = False
    # Parts that it leaves as they are if `--init` brings them.
    frozen_if_inherited: tuple[str, ...] = ()
    # Stages that any curriculum runs before this one.
    needs: tuple[Name, ...] = ()
    # The rows that it trains on, from 0 for the corpus's worst to 1 for its best.
    quality: tuple[Fraction, Fraction] | None = None
    optimisers: dict[Name, OptimiserConfig] = Field(min_length=1)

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
    batch_size: int = Field(ge=1, le=1 << 20)
    batch_seconds: float | None = Field(None, gt=0)
    window_rows: int = Field(512, ge=1)
    parallel_reads: int = Field(2, ge=1, le=256)
    collate_threads: int | None = Field(None, ge=1, le=256)
    validation_shards: int = Field(128, ge=1)


class EngineConfig(_Section):
    device: Literal["auto", "cpu", "gpu"] = "auto"
    threads: int | None = Field(None, ge=1, le=1024)
    zero_stage: Literal[0, 1, 2, 3] = 0
    zero_options: dict[str, Any] = {}
    precision: Literal["fp32", "bf16", "fp16"] = "fp32"
    accumulation: int = Field(1, ge=1, le=4096)
    clip_norm: float = Field(0.0, ge=0)
    # Steps in a row that may be left out because they are not finite.
    most_skips: int = Field(10, ge=0, le=1000)


class Intervals(_Section):
    log: int = Field(10, ge=1)
    validation: int = Field(500, ge=1)
    checkpoint: int = Field(500, ge=1)


class Recipe(_Section):
    task: str
    seed: int = Field(0, ge=0)
    model: dict[str, Any]
    data: DataConfig
    engine: EngineConfig = EngineConfig()
    every: Intervals = Intervals()
    stages: tuple[Stage, ...] = Field(min_length=1)
    # The stages that run, in order. Without it, all do.
    curriculum: tuple[Name, ...] | None = Field(None, min_length=1)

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
        kinds = {o.kind for stage in self.stages for o in stage.optimisers.values()}
        if "scaled_adam" in kinds and self.engine.zero_stage:
            raise ValueError(
                "scaled_adam needs each whole tensor's RMS, and ZeRO flattens and divides them; "
                "set engine.zero_stage to 0, or the optimiser's kind to adamw"
            )
        return self

    def data_of(self, stage: Stage) -> DataConfig:
        size = min(self.data.batch_size, stage.batch_size or self.data.batch_size)
        return self.data.model_copy(update={"batch_size": size})

    def capped(self, steps: int) -> "Recipe":
        stages = (s.model_copy(update={"steps": min(s.steps, steps)}) for s in self.stages)
        return self.model_copy(update={"stages": tuple(stages)})

    def without(
        self, parts: Collection[str], losses: Collection[str], inherited: Collection[str] = ()
    ) -> "Recipe":
        """Its curriculum, less these parts and losses and whatever is then left idle."""
        stages, known = [], {stage.name: stage for stage in self.stages}
        order = (each for name in self.curriculum or known for each in (*known[name].needs, name))
        for stage in (known[name] for name in dict.fromkeys(order)):
            idle = {*parts, *set(inherited).intersection(stage.frozen_if_inherited)}
            pruned = {name: o.without(idle, losses) for name, o in stage.optimisers.items()}
            busy = {name: o for name, o in pruned.items() if o.parts and o.losses}
            frozen = tuple(part for part in stage.frozen_if_inherited if part not in parts)
            stage = stage.model_copy(update={"optimisers": busy, "frozen_if_inherited": frozen})
            if busy and not (stage.unless_inherited and stage.parts <= set(inherited)):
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
        return Recipe.model_validate(tree)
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
