"""`intone doctor`. `train --dry-run` prints its findings in the same way."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import Terminal, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.doctor.workflow import Findings


def doctor(
    recipe: Annotated[
        str | None,
        typer.Argument(
            help="A recipe to check as well, by name or as a YAML file. Needs --data or --gpu."
        ),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="A folder of shards to check.", parser=options.path)
    ] = None,
    workers: Annotated[
        int, typer.Option(min=1, help="The number of workers that the recipe would train on.")
    ] = 1,
    init: Annotated[
        list[str] | None,
        typer.Option(help="The REF of a model that the recipe would start from. May be repeated."),
    ] = None,
    overrides: options.Overrides = None,
    read_all: Annotated[
        bool, typer.Option("--read-all", help="Read every shard, and not only the first GiB.")
    ] = False,
    gpu: Annotated[
        bool,
        typer.Option(
            "--gpu", help="Test CUDA, NCCL, the kernels and the recipes on each GPU node."
        ),
    ] = False,
    gpu_wait: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="The seconds to wait for GPUs. Default: 30 for busy GPUs, and 600 for an "
            "autoscaler's first GPU node.",
        ),
    ] = None,
    gpu_timeout: Annotated[
        int, typer.Option(min=1, help="The time limit of one GPU check, in seconds.")
    ] = 180,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Check this machine, the storage, MLflow and the cluster, and any data and recipe."""
    address = configure(address)
    if recipe and not (data or gpu):
        raise UsageError("a recipe is checked on its data, or on the GPUs; give --data or --gpu")
    if gpu and init:
        raise UsageError("--gpu tests a recipe with untrained weights, and takes no --init")
    with open_terminal("doctor") as terminal:
        from intone_jobs.doctor.workflow import run_doctor
        from intone_jobs.train.planning import Request

        requests, gpus = [], None
        if recipe and data:
            requests = [Request(recipe, data, "doctor", workers, overrides or (), None, init or ())]
        if gpu:
            from intone_jobs.doctor.gpu.workflow import GpuChecks

            gpus = GpuChecks(recipe, overrides or (), gpu_wait, gpu_timeout)
        findings = run_doctor(terminal, address, data, requests, read_all, gpus)
        report_findings(terminal, findings, as_json)


def report_findings(terminal: Terminal, findings: "Findings", as_json: bool) -> None:
    """Print them, and then raise an error that names each check that failed."""
    failed = [f"{check['name']}: {check['detail']}" for check in findings.checks if not check["ok"]]
    if as_json:
        terminal.result(json.dumps({"ok": not failed, **asdict(findings)}))
    else:
        for check in findings.checks:
            status = "ok" if check["ok"] else "FAILED"
            terminal.result(f"{status:<7}{check['name']:<11}{check['detail']}")
        for node in dict.fromkeys(result["node"] for result in findings.gpu):
            _print_node(terminal, node, [r for r in findings.gpu if r["node"] == node])
        if findings.memory:
            _print_memory(terminal, findings.memory)
    if failed:
        raise UsageError("\n".join(failed))


def _print_node(terminal: Terminal, node: str, results: Sequence[dict[str, Any]]) -> None:
    terminal.result(f"\n{node}")
    width = max(len(result["name"]) for result in results) + 2
    for result in results:
        status = "FAILED" if result["status"] == "failed" else result["status"]
        gpu = "" if result["gpu"] is None else f"GPU {result['gpu']}"
        terminal.result(f"{status:<9}{gpu:<6} {result['name']:<{width}}{result['detail']}")


def _print_memory(terminal: Terminal, estimates: Sequence[dict[str, Any]]) -> None:
    terminal.result("\nEstimated GiB for each GPU, with the activations of a micro-batch:")
    is_sweep = len({estimate["name"] for estimate in estimates}) > 1
    rows = (
        [f"{estimate['name']} " * is_sweep + estimate["stage"], str(estimate["rows"])]
        + [f"{size / 2**30:.2f}" for size in (estimate["activations"], *estimate["totals"])]
        for estimate in estimates
    )
    terminal.table(["stage", "rows", "activations", *(f"ZeRO {n}" for n in range(4))], rows)
