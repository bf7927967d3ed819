"""Which checks run on which GPUs, and in what order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import ray
from pydantic import ValidationError

from intone_jobs.doctor.gpu import libraries
from intone_jobs.doctor.gpu.all_reduce import Rendezvous, check_all_reduce, listen
from intone_jobs.doctor.gpu.kernels import KERNELS, check_kernel
from intone_jobs.doctor.gpu.nvidia import check_device
from intone_jobs.doctor.gpu.operations import check_operations
from intone_jobs.doctor.gpu.recipe_steps import check_recipe
from intone_jobs.doctor.gpu.reservation import Node, reserve_gpus
from intone_jobs.doctor.gpu.results import Check, Result, Status, counted
from intone_jobs.doctor.gpu.workers import Worker, run_checks, workers_of
from intone_jobs.train.planning import find_recipe
from intone_jobs.train.tasks import TASKS
from intone_platform.errors import UsageError
from intone_platform.settings_files import invalid
from intone_platform.training.recipe import Recipe, load_recipe

CLUSTER, _ALL_REDUCE = "cluster", "all-reduce"


@dataclass(frozen=True)
class Plan:
    device_type: str
    # A GPU that fails this takes no part in the rest.
    usable: Check
    on_each_gpu: Sequence[Check]
    on_each_node: Sequence[Check]


def small_recipes() -> list[str]:
    shipped = find_recipe("ssml-tagger").parent
    return sorted([*(path.stem for path in shipped.glob("*-small.yaml")), "ssml-tagger"])


def load_recipes(name: str | None, overrides: Sequence[str]) -> dict[str, Recipe]:
    """The named recipe, or else all the small ones."""
    if not name and (specific := [o for o in overrides if not o.startswith(("engine.", "data."))]):
        raise UsageError(
            f"--set {specific[0]} cannot suit every recipe; name the one that it is for"
        )
    paths = map(find_recipe, [name] if name else small_recipes())
    return {path.stem: _with_defaults(load_recipe(path, overrides)) for path in paths}


def _with_defaults(recipe: Recipe) -> Recipe:
    """A mistake is refused here, and not on each node. Local models get absolute paths."""
    if recipe.task not in TASKS:
        raise UsageError(f"invalid recipe: task must be one of {', '.join(TASKS)}")
    try:
        model = TASKS[recipe.task].config_type.model_validate(recipe.model)
    except ValidationError as error:
        raise invalid("recipe", error, "model") from None
    return recipe.model_copy(update={"model": model.model_dump(mode="json")})


def plan_checks(recipes: Mapping[str, Recipe]) -> Plan:
    on_each_node = [
        Check("compiler", libraries.check_triton_compiler),
        *(Check(name, partial(check_kernel, name=name)) for name in KERNELS),
        Check("bitsandbytes", libraries.check_bitsandbytes),
        Check("faster-whisper", libraries.check_faster_whisper),
        *(Check(name, partial(check_recipe, recipe=recipe)) for name, recipe in recipes.items()),
    ]
    operations = Check("operations", check_operations)
    return Plan("cuda", Check("driver", check_device), [operations], on_each_node)


def check_gpus(plan: Plan, wait: float | None, timeout: float) -> Iterator[Result]:
    """Each result as it comes. `timeout` is the most seconds that one check may take."""
    # Releasing a GPU also ends the process on it.
    with reserve_gpus(wait) as nodes:
        workers: list[Worker] = []
        for node in nodes:
            if len(node.reserved) < node.gpus:
                yield _busy(node)
            try:
                workers += workers_of(node, plan.device_type, timeout)
            except ray.exceptions.RayError as error:
                cause = f"Ray starts no process on its GPUs: {type(error).__name__}"
                yield Result(node.name, None, "reservation", "failed", cause)
        for worker, result in run_checks([([w], [plan.usable]) for w in workers], timeout):
            yield result
            if result.status != "ok":
                workers.remove(worker)
        groups = [group for node in nodes if (group := [w for w in workers if w.node == node.name])]
        for _, result in run_checks([([w], plan.on_each_gpu) for w in workers], timeout):
            yield result
        # Before the recipes, after which a process keeps DeepSpeed's own group.
        yield from _all_reduce(groups, timeout)
        if len(groups) > 1:
            yield from (replace(result, node=CLUSTER) for result in _all_reduce([workers], timeout))
        for _, result in run_checks([(group, plan.on_each_node) for group in groups], timeout):
            yield result
        for node in nodes:
            if node.reserved and not any(worker.node == node.name for worker in workers):
                yield Result(node.name, None, "the rest", "not run", "no GPU here can be used")


def _busy(node: Node) -> Result:
    held = f"other jobs hold {node.gpus - len(node.reserved)} of its {counted(node.gpus, 'GPU')}"
    status: Status = "not run" if node.reserved else "failed"
    return Result(node.name, None, "reservation", status, f"{held}; see --gpu-wait")


def _all_reduce(groups: Sequence[Sequence[Worker]], timeout: float) -> Iterator[Result]:
    """One result for each group, which names every worker that failed."""
    by_first, work = {group[0]: group for group in groups}, []
    for first, result in run_checks(
        [([w], [Check(_ALL_REDUCE, listen)]) for w in by_first], timeout
    ):
        if result.status != "ok":
            yield result
            continue
        # The others give up on a missing rank, and say so, before they are stopped.
        rendezvous = Rendezvous(
            result.detail, int(result.figures["port"]), len(by_first[first]), timeout / 2
        )
        work += [
            (
                [worker],
                [Check(_ALL_REDUCE, partial(check_all_reduce, rendezvous=rendezvous, rank=rank))],
            )
            for rank, worker in enumerate(by_first[first])
        ]
    results = dict(run_checks(work, timeout))
    for group in (group for group in groups if group[0] in results):
        causes: dict[str, list[str]] = {}
        for result in (results[worker] for worker in group if results[worker].status != "ok"):
            causes.setdefault(result.detail, []).append(f"GPU {result.gpu} of {result.node}")
        merged = replace(results[group[0]], gpu=None)
        detail = "; ".join(f"{', '.join(gpus)}: {cause}" for cause, gpus in causes.items())
        yield replace(merged, status="failed", detail=detail, figures={}) if causes else merged
