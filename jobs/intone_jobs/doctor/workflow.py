"""The checks that `intone doctor` and `train --dry-run` make, in their order."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ray

from intone_jobs.doctor import checks
from intone_jobs.progress import Reporter, open_cluster
from intone_jobs.train.planning import Request, plan_training
from intone_models.errors import InputError
from intone_platform.cluster.connection import is_embedded
from intone_platform.data.shards import MANIFEST
from intone_platform.errors import JobError, UsageError
from intone_platform.redaction import redact
from intone_platform.training.job import Job
from intone_platform.training.memory import estimate_memory

if TYPE_CHECKING:
    from intone_jobs.doctor.gpu.workflow import GpuChecks


@dataclass
class Findings:
    """The fields are the keys of `--json`."""

    checks: list[dict[str, Any]] = field(default_factory=list)
    # An estimate for each stage of each recipe, in bytes.
    memory: list[dict[str, Any]] = field(default_factory=list)
    gpu: list[dict[str, Any]] = field(default_factory=list)

    def check(self, name: str, run: Callable[..., str], *arguments: Any) -> bool:
        """Run a check and record its result. A failure does not stop the later checks."""
        try:
            is_ok, detail = True, run(*arguments)
        except (UsageError, InputError, JobError, OSError) as error:
            is_ok, detail = False, str(error)
        self.checks.append({"name": name, "ok": is_ok, "detail": redact(detail)})
        return is_ok


def run_doctor(
    reporter: Reporter,
    address: str | None,
    data: Path | None,
    requests: Sequence[Request],
    read_all: bool = False,
    gpus: "GpuChecks | None" = None,
) -> Findings:
    """Starts no training run. A check is left out if one that it depends on has failed."""
    findings, jobs = Findings(), list[Job]()
    findings.check("machine", checks.check_machine)
    has_storage = findings.check("storage", checks.check_storage)
    has_tracking = findings.check("tracking", checks.check_tracking)
    has_data = data is not None and findings.check("data", checks.check_data, data, read_all)
    for request in requests if has_tracking and has_data else ():
        reporter.stage(f"Trying each stage of {request.name} on a few rows")
        findings.check("recipe", _check_recipe, request, findings, jobs)
    with contextlib.ExitStack() as stack:

        def connect() -> str:
            stack.enter_context(open_cluster(reporter, address))
            if not has_storage:
                return "connected; without the storage, its nodes are not checked"
            return checks.check_cluster([data.resolve() / MANIFEST] if data and has_data else [])

        if (has_storage or gpus) and findings.check("cluster", connect) and has_storage:
            for job in jobs:
                findings.check("resources", checks.check_resources, job)
            if jobs and (gpu_bytes := checks.smallest_gpu()):
                findings.check("GPU memory", checks.check_gpu_memory, findings.memory, gpu_bytes)
        if ray.is_initialized() and not is_embedded() and ray.cluster_resources().get("GPU"):
            findings.check("drivers", checks.check_drivers)
        if gpus and ray.is_initialized():
            findings.check("gpu", gpus.run, reporter, findings.gpu)
    return findings


def _check_recipe(request: Request, findings: Findings, jobs: list[Job]) -> str:
    """Adds the recipe's memory estimates to `findings`, and its job to `jobs`."""
    training = plan_training(request)
    job, task = training.job, training.task
    task.fit_to_corpus(job.shards, training.inherited)
    for estimate in estimate_memory(job, task):
        settings = {"name": request.name, "zero_stage": job.recipe.engine.zero_stage}
        totals = [state + estimate.activations for state in estimate.states]
        findings.memory.append(settings | asdict(estimate) | {"totals": totals})
    jobs.append(job)
    size = sum(parameter.numel() for parameter in task.model.parameters())
    stages = ", ".join(f"{stage.name} ({stage.steps:,} steps)" for stage in job.recipe.stages)
    return f"{job.recipe.task}, {size / 1e6:.1f}M parameters; {stages}"
