"""The steps of `intone doctor --gpu`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from intone_jobs.doctor.gpu import job
from intone_jobs.progress import Reporter
from intone_platform.errors import UsageError


class GpuChecks:
    """The constructor validates the recipes. `run` needs a cluster."""

    def __init__(
        self, recipe: str | None, overrides: Sequence[str], wait: float | None, timeout: float
    ) -> None:
        self.plan = job.plan_checks(job.load_recipes(recipe, overrides))
        self.wait, self.timeout = wait, timeout

    def run(self, reporter: Reporter, results: list[dict[str, Any]]) -> str:
        """Appends to `results` as it goes. Returns a summary, or raises it if any check failed."""
        reporter.stage("Checking the GPUs")
        for result in job.check_gpus(self.plan, self.wait, self.timeout):
            results.append(asdict(result))
            place = f"GPU {result.gpu} of " * (result.gpu is not None) + result.node
            reporter.note(f"{result.name} on {place}: {result.status}")
        counts = Counter(entry["status"] for entry in results)
        summary = f"{counts['ok']} passed, {counts['failed']} failed, {counts['not run']} not run"
        if failed := dict.fromkeys(r["name"] for r in results if r["status"] == "failed"):
            log = reporter.logs / "intone.log"
            raise UsageError(f"{summary}. Failed: {', '.join(failed)}. The details are in {log}")
        return summary
