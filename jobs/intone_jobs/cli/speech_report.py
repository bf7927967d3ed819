"""Evaluations of voices, vocoders and prosody encoders, as `evaluate` and `train` show them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from intone_jobs.cli.terminal import Terminal

if TYPE_CHECKING:
    from intone_jobs.evaluate.encoder import EncoderEvaluation
    from intone_jobs.evaluate.report import Evaluation, Report

_COUNTS = ("utterances", "pairs", "batch_size", "sim_phonemes", "_candidates")


def measure(
    terminal: Terminal, evaluation: "Evaluation | EncoderEvaluation", workers: int
) -> "Report":
    terminal.stage(f"Scoring {evaluation.model.ref} on {evaluation.rows} utterances")
    with terminal.counter(evaluation.rows, "utterances") as advance:
        report = evaluation.run(workers, advance)
    for warning in report.warnings:
        terminal.warn(warning)
    terminal.stage(f"Logged to MLflow run {report.run_id}")
    return report


def figure(metrics: Mapping[str, float], name: str) -> str:
    return f"{metrics[name]:.{0 if name.endswith(_COUNTS) else 3}f}" if name in metrics else ""


def print_report(terminal: Terminal, report: "Report") -> None:
    rows = []
    for group, metrics in [("all", report.overall), *report.by_emotion.items()]:
        for index, name in enumerate(_names([metrics])):
            ends = [metrics[key] for key in (f"{name}_low", f"{name}_high") if key in metrics]
            interval = "–".join(f"{end:.3f}" for end in ends)
            rows.append(["" if index else group, name, figure(metrics, name), interval])
    header, first = ["emotion", "metric", "value", "95% interval"], int(not report.by_emotion)
    terminal.table(header[first:], (row[first:] for row in rows))


def print_comparison(
    terminal: Terminal, results: Mapping[str, Mapping[str, float]], shown: Sequence[str] = ()
) -> None:
    """A row for each model, as papers have it."""
    names = shown or _names([*results.values()])
    rows = ([ref, *(figure(own, name) for name in names)] for ref, own in results.items())
    terminal.table(["model", *names], rows)


def _names(results: Sequence[Mapping[str, float]]) -> list[str]:
    names = dict.fromkeys(name for metrics in results for name in metrics)
    return [name for name in names if not name.endswith(("_low", "_high"))]
