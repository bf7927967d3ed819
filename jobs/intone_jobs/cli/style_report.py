"""`intone evaluate`, for a CLSP model."""

import json
from typing import TYPE_CHECKING

from intone_jobs.cli.speech_report import figure
from intone_jobs.cli.terminal import Terminal, open_cluster

if TYPE_CHECKING:
    from intone_jobs.evaluate.style import StyleEvaluation


def evaluate_style(
    terminal: Terminal,
    evaluation: "StyleEvaluation",
    workers: int,
    address: str | None,
    as_json: bool,
) -> None:
    with open_cluster(terminal, address):
        terminal.stage(f"Embedding {evaluation.count} clips with {evaluation.model.ref}")
        with terminal.counter(evaluation.count, "clips") as advance:
            run_id, metrics = evaluation.run(workers, advance)
    for warning in evaluation.warnings:
        terminal.warn(warning)
    terminal.stage(f"Logged to MLflow run {run_id}")
    if as_json:
        terminal.result(json.dumps(metrics))
        return
    terminal.table(["metric", "value"], ([name, figure(metrics, name)] for name in metrics))
