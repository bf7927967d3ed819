"""`intone doctor`, whose checks are also those of `train --dry-run`."""

import contextlib
import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import Terminal, open_cluster, open_terminal
from intone_models.errors import InputError
from intone_platform.environment import configure
from intone_platform.errors import JobError, UsageError
from intone_platform.redaction import redact

if TYPE_CHECKING:
    from intone_jobs.doctor.gpu.job import Plan
    from intone_jobs.train.planning import Request
    from intone_platform.training.job import Job


def doctor(
    recipe: Annotated[
        str | None, typer.Argument(help="Also check this recipe, on --data or with --gpu.")
    ] = None,
    data: Annotated[Path | None, typer.Option(help="Shards to check.", parser=options.path)] = None,
    workers: Annotated[int, typer.Option(min=1, help="That the recipe would train on.")] = 1,
    init: Annotated[list[str] | None, typer.Option(help="As for `train`.")] = None,
    overrides: options.Overrides = None,
    read_all: Annotated[
        bool, typer.Option("--read-all", help="Read every shard, and not only the first GiB.")
    ] = False,
    gpu: Annotated[
        bool,
        typer.Option("--gpu", help="Run CUDA, NCCL, the kernels and the recipes on each GPU node."),
    ] = False,
    gpu_wait: Annotated[
        int | None,
        typer.Option(min=0, help="Seconds to wait for busy GPUs (30), or a first GPU node (600)."),
    ] = None,
    gpu_timeout: Annotated[
        int, typer.Option(min=1, help="Seconds after which one GPU check counts as hung.")
    ] = 180,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Check this machine, the storage, MLflow and the cluster, and any data and recipe."""
    address = configure(address)
    if recipe and not (data or gpu):
        raise UsageError("a recipe is checked on its data, or on the GPUs; give --data or --gpu")
    if gpu and init:
        raise UsageError("--gpu steps a recipe from new weights, and takes no --init")
    with open_terminal("doctor") as terminal:
        from intone_jobs.train.planning import Request

        requests = []
        if recipe and data:
            requests = [Request(recipe, data, "doctor", workers, overrides or (), None, init or ())]
        gpus = None
        if gpu:
            from intone_jobs.doctor.gpu.job import load_recipes, plan_checks

            gpus = GpuRequest(
                plan_checks(load_recipes(recipe, overrides or ())), gpu_wait, gpu_timeout
            )
        examine(terminal, address, data, requests, as_json, read_all, gpus)


class GpuRequest(NamedTuple):
    plan: "Plan"
    wait: float | None
    timeout: float


@dataclass
class _Findings:
    checks: list[dict[str, Any]] = field(default_factory=list)
    memory: list[dict[str, Any]] = field(default_factory=list)
    gpu: list[dict[str, Any]] = field(default_factory=list)

    def check(self, name: str, look: Callable[..., str], *arguments: Any) -> bool:
        """One that fails does not keep the others from being made."""
        try:
            is_ok, detail = True, look(*arguments)
        except (UsageError, InputError, JobError, OSError) as error:
            is_ok, detail = False, str(error)
        self.checks.append({"name": name, "ok": is_ok, "detail": redact(detail)})
        return is_ok


def examine(
    terminal: Terminal,
    address: str | None,
    data: Path | None,
    requests: Sequence["Request"],
    as_json: bool,
    read_all: bool = False,
    gpus: GpuRequest | None = None,
) -> None:
    """Starts no run, and ends with an error that names each check that failed."""
    import ray

    from intone_jobs.doctor import checks
    from intone_platform.cluster.connection import is_embedded
    from intone_platform.data.shards import MANIFEST

    found, jobs = _Findings(), list["Job"]()
    found.check("machine", checks.check_machine)
    has_storage = found.check("storage", checks.check_storage)
    has_tracking = found.check("tracking", checks.check_tracking)
    has_data = data is not None and found.check("data", checks.check_data, data, read_all)
    for request in requests if has_tracking and has_data else ():
        terminal.stage(f"Trying each stage of {request.name} on a few rows")
        found.check("recipe", _check_recipe, request, found, jobs)
    with contextlib.ExitStack() as stack:

        def connect() -> str:
            stack.enter_context(open_cluster(terminal, address))
            if not has_storage:
                return "connected; without the storage, its nodes are not checked"
            return checks.check_cluster([data.resolve() / MANIFEST] if data and has_data else [])

        if (has_storage or gpus) and found.check("cluster", connect) and has_storage:
            for job in jobs:
                found.check("resources", checks.check_resources, job)
            if jobs and (size := checks.smallest_gpu()):
                found.check("GPU memory", _check_fit, found.memory, size)
        if ray.is_initialized() and not is_embedded() and ray.cluster_resources().get("GPU"):
            found.check("drivers", checks.check_drivers)
        if gpus and ray.is_initialized():
            found.check("gpu", _check_gpus, terminal, gpus, found.gpu)
    _show(terminal, found, as_json)
    if failed := [f"{own['name']}: {own['detail']}" for own in found.checks if not own["ok"]]:
        raise UsageError("\n".join(failed))


def _check_recipe(request: "Request", found: _Findings, jobs: list["Job"]) -> str:
    from intone_jobs.train.planning import plan_training
    from intone_platform.training.memory import estimate_memory

    training = plan_training(request)
    job, task = training.job, training.task
    task.study(job.shards, training.inherited)
    for own in estimate_memory(job, task):
        used = {"name": request.name, "zero_stage": job.recipe.engine.zero_stage}
        totals = [state + own.activations for state in own.states]
        found.memory.append(used | asdict(own) | {"totals": totals})
    jobs.append(job)
    size = sum(parameter.numel() for parameter in task.model.parameters())
    stages = ", ".join(f"{stage.name} ({stage.steps:,} steps)" for stage in job.recipe.stages)
    return f"{job.recipe.task}, {size / 1e6:.1f}M parameters; {stages}"


def _check_gpus(terminal: Terminal, request: GpuRequest, results: list[dict[str, Any]]) -> str:
    from intone_jobs.doctor.gpu.job import check_gpus

    terminal.stage("Checking the GPUs")
    for result in check_gpus(*request):
        results.append(asdict(result))
        place = f"GPU {result.gpu} of " * (result.gpu is not None) + result.node
        terminal.note(f"{result.name} on {place}: {result.status}")
    counts = Counter(own["status"] for own in results)
    summary = f"{counts['ok']} passed, {counts['failed']} failed, {counts['not run']} not run"
    if failed := dict.fromkeys(own["name"] for own in results if own["status"] == "failed"):
        log = terminal.logs / "intone.log"
        raise UsageError(f"{summary}. Failed: {', '.join(failed)}. The details are in {log}")
    return summary


def _check_fit(memory: Sequence[dict[str, Any]], size: int) -> str:
    """Only the states are sure enough to refuse a job by."""
    for own in memory:
        if own["states"][own["zero_stage"]] > size:
            raise UsageError(
                f"the stage {own['stage']} cannot fit in {_gib(size)} GiB; raise "
                "engine.zero_stage or --workers"
            )
    most = max(own["totals"][own["zero_stage"]] for own in memory)
    advice = "; raise engine.accumulation" * (most > size)
    return f"about {_gib(most)} GiB are needed, and the smallest GPU has {_gib(size)}{advice}"


def _gib(size: int) -> str:
    return f"{size / 2**30:.2f}"


def _show(terminal: Terminal, found: _Findings, as_json: bool) -> None:
    if as_json:
        terminal.result(json.dumps({"ok": all(own["ok"] for own in found.checks), **asdict(found)}))
        return
    for own in found.checks:
        terminal.result(f"{'ok' if own['ok'] else 'FAILED':<7}{own['name']:<11}{own['detail']}")
    for node in dict.fromkeys(own["node"] for own in found.gpu):
        _show_node(terminal, node, [own for own in found.gpu if own["node"] == node])
    if found.memory:
        terminal.result("\nEstimated GiB for each GPU, with the activations of a micro-batch:")
        several = len({own["name"] for own in found.memory}) > 1
        rows = (
            [f"{own['name']} " * several + own["stage"], str(own["rows"])]
            + [_gib(size) for size in (own["activations"], *own["totals"])]
            for own in found.memory
        )
        terminal.table(["stage", "rows", "activations", *(f"ZeRO {n}" for n in range(4))], rows)


def _show_node(terminal: Terminal, node: str, results: Sequence[dict[str, Any]]) -> None:
    terminal.result(f"\n{node}")
    width = max(len(own["name"]) for own in results) + 2
    for own in results:
        status = "FAILED" if own["status"] == "failed" else own["status"]
        gpu = "" if own["gpu"] is None else f"GPU {own['gpu']}"
        terminal.result(f"{status:<9}{gpu:<6} {own['name']:<{width}}{own['detail']}")
