"""A sweep: one training run for each variant and seed, as children of one MLflow run."""

import itertools
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import yaml

from intone_jobs.train.planning import Request, find_recipe, plan_job, plan_training
from intone_jobs.train.sweep_comparison import Comparison
from intone_jobs.train.variants import CONTINUES, INIT, find_variants
from intone_platform.errors import UsageError
from intone_platform.tracking.runs import Run, open_client
from intone_platform.training.recipe import load_recipe
from intone_platform.training.resuming import latest_run
from intone_platform.training.run import Trained, Training

_PARENT_TAG = "mlflow.parentRunId"
_VALIDATION = "validation/"
# In a REF of `init`, this becomes the ending that a run of the same seed has in its name.
_SEED_ENDING = "{seed}"


@dataclass(frozen=True)
class Outcome:
    settings: dict[str, str]
    trained: Trained
    # The last value of each validation loss.
    metrics: dict[str, float]
    evaluation: dict[str, float] | None = None


class Sweep:
    """The constructor checks every variant, so that a mistake is found before any of them runs."""

    def __init__(self, request: Request, axes: Sequence[str], seeds: int | None = None) -> None:
        self.name = request.name
        self.variants = find_variants(self.name, axes, find_recipe(request.recipe))
        self.seeds = seeds or self.variants.seeds
        self.parent = request.earlier_run(f"{self.name}.sweep")
        self.tags = request.tags()
        if request.resume and self.parent is None:
            raise UsageError(f"there is no sweep {self.name} to resume; start one without --resume")
        if self.seeds > 1 and any("seed" in each for each in self.variants.settings.values()):
            raise UsageError("a sweep over several seeds cannot also vary the key seed")
        first_seed = load_recipe(
            find_recipe(request.recipe), request.overrides if self.seeds > 1 else ()
        ).seed
        # All variants of a seed run before the next seed, so an interrupted sweep has whole tables.
        self._runs = list(itertools.product(range(self.seeds), self.variants.settings))
        self.requests = [self._request(request, *run, first_seed) for run in self._runs]
        if len({each.name for each in self.requests}) < len(self.requests):
            raise UsageError("a variant has the name of another one's seed; rename it")
        # A variant that continues another lacks its weights until that one has run.
        self.checked: list[Request] = []
        for (_, variant), each in zip(self._runs, self.requests, strict=True):
            if CONTINUES in self.variants.settings[variant]:
                plan_job(each.recipe, each.data, each.workers, [*each.overrides, *each.variant])
            else:
                self.checked.append(each)
        self.tasks = {plan_training(each).job.recipe.task for each in self.checked}

    def _request(self, request: Request, number: int, variant: str, first_seed: int) -> Request:
        settings, ending = self.variants.settings[variant], _ending(number)
        overrides = [f"{k}={v}" for k, v in settings.items() if k not in (INIT, CONTINUES)]
        parents = (ref.replace(_SEED_ENDING, ending) for ref in _refs(settings.get(INIT, "null")))
        return replace(
            request,
            name=variant + ending,
            variant=[*overrides, *[f"seed={first_seed + number}"] * bool(number)],
            init=[*request.init, *parents],
            resume=self._has_begun(variant + ending),
            job_id=None,
        )

    def run(
        self,
        train: Callable[[Training], Trained],
        evaluate: Callable[[Trained], dict[str, float]] | None = None,
    ) -> list[Outcome]:
        name, params = f"{self.name}.sweep", self.variants.params
        parent = self.parent or Run.start(open_client(), name, params, self.tags)
        outcomes: dict[str, Outcome] = {}
        with parent.running():
            for (number, variant), request in zip(self._runs, self.requests, strict=True):
                settings = self.variants.settings[variant]
                for earlier in _refs(settings.get(CONTINUES, "null")):
                    start = outcomes[f"{self.name}-{earlier}{_ending(number)}"].trained
                    request = replace(
                        request, init=[*request.init, f"{start.name}/{start.version}"]
                    )
                trained = train(plan_training(request, {_PARENT_TAG: parent.id}))
                logged = parent.client.get_run(trained.run_id).data.metrics
                metrics = {
                    key.removeprefix(_VALIDATION): value
                    for key, value in sorted(logged.items())
                    if key.startswith(_VALIDATION) and key != f"{_VALIDATION}rows"
                }
                scores = evaluate(trained) if evaluate else None
                outcomes[request.name] = Outcome(settings, trained, metrics, scores)
            done = list(outcomes.values())
            rows = json.dumps(as_rows(done), indent=1).encode()
            parent.log_files({"comparison.json": rows, **self.compare(done).files()})
        return done

    def compare(self, outcomes: Sequence[Outcome]) -> Comparison:
        """By the evaluations, or else by the validation losses."""
        scores = [outcome.evaluation or outcome.metrics for outcome in outcomes]
        names = list(self.variants.settings)
        runs = {name: scores[place :: len(names)] for place, name in enumerate(names)}
        found = dict.fromkeys(
            m for each in scores for m in each if not m.endswith(("_low", "_high"))
        )
        metrics = [metric for metric in self.variants.metrics if metric in found] or list(found)
        against_first = [(name, names[0]) for name in names[1:] if self.seeds > 1]
        return Comparison(runs, metrics, self.variants.comparisons or against_first)

    def _has_begun(self, name: str) -> bool:
        if self.parent is None or (run := latest_run(name)) is None:
            return False
        return run.client.get_run(run.id).data.tags.get(_PARENT_TAG) == self.parent.id


def _ending(seed_number: int) -> str:
    return f"-seed{seed_number}" if seed_number else ""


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
