"""The variants of a sweep: every combination of some settings, or those that a recipe lists."""

import itertools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from intone_platform.data.shards import Split
from intone_platform.errors import UsageError
from intone_platform.settings_files import compose_yaml, invalid, read_mapping
from intone_platform.training.recipe import SWEEPS

MAX_VARIANTS, MAX_SEEDS = 64, 16
# Among a variant's settings, these name further models to start from: any, and another variant's.
INIT, CONTINUES = "init", "continues"
_NAME = r"[A-Za-z0-9_.-]{1,64}"


@dataclass(frozen=True)
class Variants:
    # By the name to register: settings in YAML, as `--set` takes them.
    settings: dict[str, dict[str, str]]
    params: dict[str, str]
    evaluate: Split | None = None
    metrics: Sequence[str] = field(default=())
    seeds: int = 1
    # Pairs of names.
    comparisons: Sequence[tuple[str, str]] = field(default=())


class SweepConfig(BaseModel):
    """One entry under a recipe's `sweeps`, which `--sweep NAME` selects."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    variants: dict[Annotated[str, Field(pattern=f"^{_NAME}$")], dict[str, Any]] = Field(
        min_length=1, max_length=MAX_VARIANTS
    )
    """By variant name, the recipe keys that it overrides; `init` names further parent models, and
    `continues` an earlier variant to start from."""
    evaluate: Split | None = None
    """The split that each variant is scored on after training, unless `--evaluate` names one."""
    metrics: list[str] = []
    """The evaluation metrics that the printed table shows, or all of them if this is empty."""
    seeds: int = Field(1, ge=1, le=MAX_SEEDS)
    """The number of seeds that each variant is trained with, unless `--seeds` gives one."""
    comparisons: list[tuple[str, str]] = Field([], max_length=MAX_VARIANTS)
    """The pairs of variants whose differences are reported; by default each against the first."""

    @model_validator(mode="after")
    def _names_are_variants(self) -> Self:
        if unknown := [n for pair in self.comparisons for n in pair if n not in self.variants]:
            raise ValueError(f"comparisons names {unknown[0]!r}, which is no variant")
        names = list(self.variants)
        for place, settings in enumerate(self.variants.values()):
            if CONTINUES in settings and str(settings[CONTINUES]) not in names[:place]:
                raise ValueError(f"{names[place]} continues no variant that comes before it")
        return self


def find_variants(name: str, axes: Sequence[str], recipe: Path) -> Variants:
    if len(axes) == 1 and "=" not in axes[0]:
        return _from_recipe(name, axes[0], recipe)
    values = dict(map(_parse_axis, axes))
    if CONTINUES in values:
        raise UsageError(f"{CONTINUES} is for a sweep that a recipe lists")
    if len(values) < len(axes):
        raise UsageError("--sweep names one key twice")
    combinations = itertools.islice(itertools.product(*values.values()), MAX_VARIANTS + 1)
    variants = [dict(zip(values, combination, strict=True)) for combination in combinations]
    if len(variants) > MAX_VARIANTS:
        raise UsageError(f"a sweep takes at most {MAX_VARIANTS} variants")
    params = {key: ",".join(choices) for key, choices in values.items()}
    return Variants(dict(zip(_variant_names(name, variants), variants, strict=True)), params)


def _from_recipe(name: str, sweep: str, recipe: Path) -> Variants:
    try:
        written = read_mapping(recipe, "recipe").get(SWEEPS) or {}
        known = TypeAdapter(dict[str, SweepConfig]).validate_python(written)
    except ValidationError as error:
        raise invalid("recipe", error, SWEEPS) from None
    if sweep not in known:
        names = f", or one of the recipe's sweeps: {', '.join(known)}" * bool(known)
        raise UsageError(f"--sweep takes KEY=A,B,C{names}; got {sweep!r}")
    settings = {
        f"{name}-{variant}": {
            key: json.dumps(value, default=str) for key, value in overrides.items()
        }
        for variant, overrides in known[sweep].variants.items()
    }
    config = known[sweep]
    pairs = [(f"{name}-{first}", f"{name}-{second}") for first, second in config.comparisons]
    return Variants(
        settings, {"sweep": sweep}, config.evaluate, config.metrics, config.seeds, pairs
    )


def _parse_axis(axis: str) -> tuple[str, list[str]]:
    """KEY=A,B,C. A value may itself be a list or a mapping, in YAML's brackets."""
    key, _, listed = axis.partition("=")
    source = f"[{listed}]"
    try:
        nodes = compose_yaml(source).value
        values = [source[node.start_mark.index : node.end_mark.index] for node in nodes]
    except yaml.YAMLError as error:
        raise UsageError(f"--sweep takes KEY=A,B,C in YAML, but for {key}: {error}") from None
    if not key or not values or len(set(values)) < len(values):
        raise UsageError(f"--sweep takes KEY=A,B,C with different values, got {axis!r}")
    return key, values


def _variant_names(name: str, variants: Sequence[dict[str, str]]) -> list[str]:
    """NAME-VALUE, or NAME-1 and so on where the values do not make good names."""
    names = ["-".join([name, *variant.values()]) for variant in variants]
    if len(set(names)) == len(names) and all(re.fullmatch(_NAME, n) for n in names):
        return names
    return [f"{name}-{number}" for number in range(1, len(names) + 1)]
