"""`intone evaluate`, for models that write SSML: one column for each."""

import json
import statistics
from collections.abc import Sequence
from typing import TYPE_CHECKING

from intone_jobs.cli.terminal import Terminal, open_cluster

if TYPE_CHECKING:
    from intone_jobs.evaluate.markup import MarkupEvaluation

_BESIDE = {"_constant": "constant", "_reference": "labels"}


def compare(
    terminal: Terminal,
    evaluations: Sequence["MarkupEvaluation"],
    workers: int,
    address: str | None,
    as_json: bool,
) -> None:
    from intone_jobs.evaluate.markup import NO_ENCODER

    if not evaluations[0].encoder:
        terminal.warn(f"not measured: {NO_ENCODER}")
    results = {}
    with open_cluster(terminal, address):
        for evaluation in evaluations:
            terminal.stage(f"Scoring {evaluation.ref} on {evaluation.rows} passages")
            with terminal.counter(evaluation.rows, "passages") as advance:
                run_id, results[evaluation.ref] = evaluation.run(workers, advance)
            terminal.note(f"Logged to MLflow run {run_id}")
    if as_json:
        terminal.result(json.dumps(results if evaluations[1:] else results[evaluations[0].ref]))
        return
    alike = len(results) > 1 and len({evaluation.kind for evaluation in evaluations}) == 1
    rows = []
    for name in dict.fromkeys(name for metrics in results.values() for name in metrics):
        if not name.endswith(("_low", "_high", *_BESIDE)):
            values = [metrics[name] for metrics in results.values() if name in metrics]
            spread = (
                f"{statistics.mean(values):.4g} ± {statistics.stdev(values):.2g}"
                if values[1:]
                else ""
            )
            cells = (_cell(metrics, name) for metrics in results.values())
            rows.append([name, *cells, *[spread] * alike])
    terminal.table(["metric", *results, *["mean ± deviation"] * alike], rows)


def _cell(metrics: dict[str, float], name: str) -> str:
    if name not in metrics:
        return ""
    beside = [
        f"{word} {metrics[name + end]:.4g}"
        for end, word in _BESIDE.items()
        if name + end in metrics
    ]
    if name == "break_f1" and "break_f1_low" in metrics:
        beside = [f"{metrics['break_f1_low']:.3f}–{metrics['break_f1_high']:.3f}"]
    return f"{metrics[name]:.4g}" + "".join(f" ({text})" for text in beside)
