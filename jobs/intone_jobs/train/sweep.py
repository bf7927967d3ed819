"""A sweep: one training run for each variant, as children of one MLflow run."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import yaml

from intone_jobs.train.planning import Request, find_recipe, plan_training
from intone_jobs.train.variants import find_variants
from intone_platform.errors import UsageError
from intone_platform.tracking.runs import Run, open_client
from intone_platform.training.resuming import latest_run
from intone_platform.training.run import Trained, Training

_PARENT_TAG = "mlflow.parentRunId"
_VALIDATION = "validation/"
# Among a variant's settings, this one names further models to start from.
_INIT = "init"


@dataclass(frozen=True)
class Outcome:
    settings: dict[str, str]
    trained: Trained
    # The last value of each validation loss.
    metrics: dict[str, float]
    evaluation: dict[str, float] | None = None


class Sweep:
    """The constructor checks every variant, so that a mistake is found before any of them runs."""

    def __init__(self, request: Request, axes: Sequence[str]) -> None:
        self.name = request.name
        self.variants = find_variants(self.name, axes, find_recipe(request.recipe))
        self.parent = request.earlier_run(f"{self.name}.sweep")
        self.tags = request.tags()
        if request.resume and self.parent is None:
            raise UsageError(f"there is no sweep {self.name} to resume; start one without --resume")
        self.requests = [
            replace(
                request,
                name=name,
                overrides=[
                    *request.overrides,
                    *(f"{k}={v}" for k, v in settings.items() if k != _INIT),
                ],
                init=[*request.init, *_refs(settings.get(_INIT, "null"))],
                resume=self._has_begun(name),
                job_id=None,
            )
            for name, settings in self.variants.settings.items()
        ]
        self.tasks = {plan_training(variant).job.recipe.task for variant in self.requests}

    def run(
        self,
        train: Callable[[Training], Trained],
        evaluate: Callable[[Trained], dict[str, float]] | None = None,
    ) -> list[Outcome]:
        name = f"{self.name}.sweep"
        parent = self.parent or Run.start(open_client(), name, self.variants.params, self.tags)
        outcomes = []
        with parent.running():
            for variant, request in zip(
                self.variants.settings.values(), self.requests, strict=True
            ):
                trained = train(plan_training(request, {_PARENT_TAG: parent.id}))
                logged = parent.client.get_run(trained.run_id).data.metrics
                metrics = {
                    key.removeprefix(_VALIDATION): value
                    for key, value in sorted(logged.items())
                    if key.startswith(_VALIDATION) and key != f"{_VALIDATION}rows"
                }
                outcomes.append(Outcome(variant, trained, metrics, evaluate and evaluate(trained)))
            parent.log_files({"comparison.json": json.dumps(as_rows(outcomes), indent=1).encode()})
        return outcomes

    def _has_begun(self, name: str) -> bool:
        if self.parent is None or (run := latest_run(name)) is None:
            return False
        return run.client.get_run(run.id).data.tags.get(_PARENT_TAG) == self.parent.id


def _refs(written: str) -> list[str]:
    """The REFs in a YAML value: null, one REF, or a list."""
    value = yaml.load(written, yaml.BaseLoader)
    return [str(ref) for ref in (value if isinstance(value, list) else [value]) if ref != "null"]


def as_rows(outcomes: Sequence[Outcome]) -> list[dict[str, object]]:
    return [
        {**vars(o.trained), "settings": o.settings, "metrics": o.metrics}
        | ({"evaluation": o.evaluation} if o.evaluation else {})
        for o in outcomes
    ]
