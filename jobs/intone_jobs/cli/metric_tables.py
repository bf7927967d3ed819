"""The tables of metrics that `evaluate` and `train` print."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from intone_jobs.cli.terminal import Terminal

if TYPE_CHECKING:
    from intone_jobs.evaluate.report import Report
    from intone_jobs.train.sweep_comparison import Comparison

Metrics = Mapping[str, float]
MetricsByModel = Mapping[str, Metrics]
# A metric's name ends with these for a count, and for the ends of a confidence interval.
_COUNT_SUFFIXES = ("utterances", "pairs", "batch_size", "sim_phonemes", "_candidates")
_MAX_COLUMNS = 20
_INTERVAL_SUFFIXES = ("_low", "_high")
# These are shown in brackets after the metric that they are a baseline for, with this label.
_BASELINE_LABELS = {"_constant": "constant", "_reference": "labels"}


def print_metrics(terminal: Terminal, metrics: Metrics) -> None:
    terminal.table(["metric", "value"], ([name, _cell(metrics, name)] for name in metrics))


def print_report(terminal: Terminal, report: "Report") -> None:
    """One model's metrics with their intervals, over all rows and for each emotion."""
    rows = []
    for group, metrics in [("all", report.overall), *report.by_emotion.items()]:
        for index, name in enumerate(_metric_names([metrics])):
            rows.append(
                ["" if index else group, name, _cell(metrics, name), _interval(metrics, name)]
            )
    header, first = ["emotion", "metric", "value", "95% interval"], int(not report.by_emotion)
    terminal.table(header[first:], (row[first:] for row in rows))


def print_comparison(
    terminal: Terminal, results: MetricsByModel, names: Sequence[str] = ()
) -> None:
    """A row for each model, as in a paper. Without `names`, every metric gets a column."""
    names = names or _metric_names(results.values())
    rows = [["model", *names], *_model_rows(results, names, _cell)]
    # A style model has too many metrics for one line.
    header, *body = zip(*rows, strict=True) if len(names) > _MAX_COLUMNS else rows
    terminal.table(header, body)


def print_estimates(terminal: Terminal, comparison: "Comparison") -> None:
    """A row for each variant and for each difference: the mean over seeds ± its 95% margin."""
    rows = []
    for name, estimates in comparison.rows().items():
        means = {metric: estimate.mean for metric, estimate in estimates.items()}
        margins = {m: f" ± {e.margin:.3f}" for m, e in estimates.items() if e.margin}
        rows.append([name, *(_cell(means, m) + margins.get(m, "") for m in comparison.metrics)])
    terminal.table(["variant", *comparison.metrics], rows)


def print_markup_comparison(
    terminal: Terminal, results: MetricsByModel, are_of_one_kind: bool
) -> None:
    """A column for each model. Several models of one kind also get their mean and deviation."""
    names = _metric_names(results.values(), tuple(_BASELINE_LABELS))
    columns = [["metric", *names], *_model_rows(results, names, _markup_cell)]
    if are_of_one_kind and len(results) > 1:
        columns.append(["mean ± deviation", *(_spread(results, name) for name in names)])
    header, *rows = zip(*columns, strict=True)
    terminal.table(header, rows)


def _metric_names(results: Iterable[Metrics], hidden_suffixes: tuple[str, ...] = ()) -> list[str]:
    names = dict.fromkeys(name for metrics in results for name in metrics)
    return [name for name in names if not name.endswith(_INTERVAL_SUFFIXES + hidden_suffixes)]


def _model_rows(
    results: MetricsByModel, names: Sequence[str], cell: Callable[[Metrics, str], str]
) -> list[list[str]]:
    return [[ref, *(cell(metrics, name) for name in names)] for ref, metrics in results.items()]


def _cell(metrics: Metrics, name: str) -> str:
    decimals = 0 if name.endswith(_COUNT_SUFFIXES) else 3
    return f"{metrics[name]:.{decimals}f}" if name in metrics else ""


def _interval(metrics: Metrics, name: str) -> str:
    ends = (name + suffix for suffix in _INTERVAL_SUFFIXES)
    return "–".join(f"{metrics[end]:.3f}" for end in ends if end in metrics)


def _markup_cell(metrics: Metrics, name: str) -> str:
    if name not in metrics:
        return ""
    remarks = [
        f"{label} {metrics[name + suffix]:.4g}"
        for suffix, label in _BASELINE_LABELS.items()
        if name + suffix in metrics
    ]
    if name == "break_f1" and (interval := _interval(metrics, name)):
        remarks = [interval]
    return f"{metrics[name]:.4g}" + "".join(f" ({remark})" for remark in remarks)


def _spread(results: MetricsByModel, name: str) -> str:
    values = [metrics[name] for metrics in results.values() if name in metrics]
    return f"{statistics.mean(values):.4g} ± {statistics.stdev(values):.2g}" if values[1:] else ""
