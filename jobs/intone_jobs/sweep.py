"""A sweep: one training run for each combination of settings, as children of one MLflow run."""

import itertools
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import yaml

from intone_jobs.training import Request, plan_training
from intone_platform.errors import UsageError
from intone_platform.tracking import Run, open_client
from intone_platform.training.resuming import latest_run
from intone_platform.training.run import Trained, Training

MAX_VARIANTS = 64
_PARENT_TAG = "mlflow.parentRunId"
_VALIDATION = "validation/"


@dataclass(frozen=True)
class Outcome:
    settings: dict[str, str]
    trained: Trained
    # The last value of each validation loss.
    metrics: dict[str, float]


def _parse_axis(axis: str) -> tuple[str, list[str]]:
    """KEY=A,B,C. A value may itself be a list or a mapping, in YAML's brackets."""
    key, _, listed = axis.partition("=")
    source = f"[{listed}]"
    try:
        nodes = cast(yaml.Node, yaml.compose(source)).value
        values = [source[node.start_mark.index : node.end_mark.index] for node in nodes]
    except yaml.YAMLError:
        values = []
    if not key or not values or len(set(values)) < len(values):
        raise UsageError(f"--sweep takes KEY=A,B,C with different values, got {axis!r}")
    return key, values


def _variant_names(name: str, variants: Sequence[dict[str, str]]) -> list[str]:
    """NAME-VALUE, or NAME-1 and so on where the values do not make good names."""
    names = ["-".join([name, *variant.values()]) for variant in variants]
    if len(set(names)) == len(names) and all(re.fullmatch(r"[\w.-]{1,64}", n, re.A) for n in names):
        return names
    return [f"{name}-{number}" for number in range(1, len(names) + 1)]


class Sweep:
    """Making one checks every variant, so that the last cannot fail after the others have run."""

    def __init__(self, request: Request, axes: Sequence[str]) -> None:
        self.name, self.axes = request.name, dict(map(_parse_axis, axes))
        if len(self.axes) < len(axes):
            raise UsageError("--sweep names one key twice")
        combinations = itertools.islice(itertools.product(*self.axes.values()), MAX_VARIANTS + 1)
        self.variants = [dict(zip(self.axes, values, strict=True)) for values in combinations]
        if len(self.variants) > MAX_VARIANTS:
            raise UsageError(f"a sweep takes at most {MAX_VARIANTS} variants")
        self.parent = latest_run(f"{self.name}.sweep") if request.resume else None
        if request.resume and self.parent is None:
            raise UsageError(f"there is no sweep {self.name} to resume; start one without --resume")
        self.requests = [
            replace(
                request,
                name=name,
                overrides=[*request.overrides, *map("=".join, variant.items())],
                resume=self._has_begun(name),
            )
            for name, variant in zip(
                _variant_names(self.name, self.variants), self.variants, strict=True
            )
        ]
        for variant_request in self.requests:
            plan_training(variant_request)

    def run(self, train: Callable[[Training], Trained]) -> list[Outcome]:
        params = {key: ",".join(values) for key, values in self.axes.items()}
        parent = self.parent or Run.start(open_client(), f"{self.name}.sweep", params)
        outcomes = []
        with parent.running():
            for variant, request in zip(self.variants, self.requests, strict=True):
                trained = train(plan_training(request, {_PARENT_TAG: parent.id}))
                logged = parent.client.get_run(trained.run_id).data.metrics
                metrics = {
                    key.removeprefix(_VALIDATION): value
                    for key, value in sorted(logged.items())
                    if key.startswith(_VALIDATION) and key != f"{_VALIDATION}rows"
                }
                outcomes.append(Outcome(variant, trained, metrics))
            parent.log_files({"comparison.json": json.dumps(as_rows(outcomes), indent=1).encode()})
        return outcomes

    def _has_begun(self, name: str) -> bool:
        if self.parent is None or (run := latest_run(name)) is None:
            return False
        return run.client.get_run(run.id).data.tags.get(_PARENT_TAG) == self.parent.id


def as_rows(outcomes: Sequence[Outcome]) -> list[dict[str, object]]:
    return [{**vars(o.trained), "settings": o.settings, "metrics": o.metrics} for o in outcomes]
