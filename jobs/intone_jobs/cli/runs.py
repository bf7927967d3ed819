"""`intone runs`."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import print_table
from intone_jobs.csv_output import csv_line
from intone_platform.errors import UsageError

app = typer.Typer(help="List, filter and compare runs, and trace a model to its sources.")
Format = Annotated[
    Literal["table", "csv", "json"], typer.Option("--format", help="The format of the output.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        help="A metric, parameter or tag to show, such as wer, params.seed or 'validation/*'. "
        "May be repeated.",
    ),
]
_KINDS, _ID_CHARACTERS_SHOWN, _MAX_COMPARED = ("metrics", "params", "tags"), 8, 64
# The table shows each of these columns if any listed run has it.
_DEFAULT_COLUMNS = ("tags.intone.recipe", "metrics.wer", "metrics.mos", "metrics.break_f1")


@app.callback(invoke_without_command=True)
def list_runs(
    context: typer.Context,
    name: Annotated[
        str | None, typer.Option(help="List only the runs of the model with this name.")
    ] = None,
    status: Annotated[
        Literal["running", "finished", "failed", "killed"] | None,
        typer.Option(case_sensitive=False, help="List only the runs with this status."),
    ] = None,
    conditions: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            help="A condition in MLflow's search syntax, such as 'metrics.wer < 0.1'. "
            "May be repeated.",
        ),
    ] = None,
    sort: Annotated[
        str | None,
        typer.Option(
            help="The order, in MLflow's syntax, such as 'metrics.wer ASC'. Default: newest first."
        ),
    ] = None,
    columns: Columns = None,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="The most runs to list.")] = 50,
    output_format: Format = "table",
    as_json: options.Json = False,
) -> None:
    """Without a command, list the runs, newest first."""
    if context.invoked_subcommand:
        return
    from intone_platform.tracking import history

    filters = [
        *(conditions or ()),
        *[f"attributes.status = '{str(status).upper()}'"] * bool(status),
    ]
    runs = history.find_runs(filters, name, sort, limit)
    run_values = [history.values(run) for run in runs]
    names = _matching_names(run_values, columns) if columns and runs else _all_names(run_values)
    if as_json or output_format == "json":
        _print_json(map(history.summary, runs), run_values, names)
        return
    if output_format == "table" and not columns:
        names = [name for name in _DEFAULT_COLUMNS if name in names]
    rows = [history.summary(run) | values for run, values in zip(runs, run_values, strict=True)]
    header = ["run_id", "name", "status", "started", "minutes", "step", *names]
    for row in rows if output_format == "table" else ():
        row.update(
            run_id=row["run_id"][:_ID_CHARACTERS_SHOWN],
            started=row["started"][:16].replace("T", " "),
        )
    _print(output_format, header, [[row.get(name) for name in header] for row in rows])


app.command("list", hidden=True)(list_runs)


@app.command()
def compare(
    run_refs: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN", help="The runs to compare, each as a run's id or a model's REF."
        ),
    ],
    columns: Columns = None,
    output_format: Format = "table",
    as_json: options.Json = False,
) -> None:
    """Show runs side by side: the parameters in which they differ, and their metrics."""
    if not 2 <= len(set(run_refs)) <= _MAX_COMPARED:
        raise UsageError(f"name from 2 to {_MAX_COMPARED} runs or models")
    from intone_platform.tracking import history

    runs = {name: history.find_run(name) for name in run_refs}
    run_values = [history.values(run) for run in runs.values()]
    names = [
        name
        for name in _all_names(run_values)
        if name.startswith("metrics.")
        or (name.startswith("params.") and len({values.get(name) for values in run_values}) > 1)
    ]
    names = (
        _matching_names(run_values, columns)
        if columns
        else sorted(names, key=lambda name: name[0] == "m")
    )
    if as_json or output_format == "json":
        _print_json(map(history.summary, runs.values()), run_values, names)
        return
    _print(
        output_format,
        ["", *runs],
        [[name, *(values.get(name) for values in run_values)] for name in names],
    )


@app.command()
def trace(
    ref: Annotated[
        str, typer.Argument(help="The registered model to trace, as /v1/models names it.")
    ],
    as_json: options.Json = False,
) -> None:
    """Show a model's run, recipe, data and code, and those of the models that it started from."""
    from intone_platform.tracking import lineage

    if "run_id" not in (traced := lineage.trace(ref)):
        raise UsageError(f"no run in the registry made {ref}")
    print(json.dumps(traced) if as_json else "\n".join(_lineage_lines(traced)))


def _lineage_lines(traced: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    yield f"{indent}{'from ' * bool(indent)}{traced['model']}"
    for name, part in traced.items():
        if name not in ("model", "parents"):
            entries = part.items() if isinstance(part, dict) else [("", part)]
            for key, value in entries:
                yield f"{indent}  {f'{name} {key}':<32} {value}"
    for parent in traced.get("parents", ()):
        yield from _lineage_lines(parent, f"{indent}  ")


def _all_names(run_values: Sequence[Mapping[str, Any]]) -> list[str]:
    return sorted({name for values in run_values for name in values})


def _matching_names(run_values: Sequence[Mapping[str, Any]], patterns: Sequence[str]) -> list[str]:
    chosen, names = [], _all_names(run_values)
    for pattern in patterns:
        full = [pattern, *(f"{kind}.{pattern}" for kind in _KINDS)]
        if not (matches := [name for name in names if any(fnmatchcase(name, p) for p in full)]):
            raise UsageError(f"none of these runs has {pattern!r}; --format csv shows all columns")
        chosen += matches
    return list(dict.fromkeys(chosen))


def _grouped_by_kind(values: Mapping[str, Any], names: Sequence[str]) -> dict[str, dict[str, Any]]:
    nested: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}
    for name in filter(values.__contains__, names):
        kind, _, key = name.partition(".")
        # JSON has no NaN.
        nested[kind][key] = None if kind == "metrics" and math.isnan(values[name]) else values[name]
    return nested


def _print_json(
    summaries: Iterable[dict[str, Any]],
    run_values: Sequence[Mapping[str, Any]],
    names: Sequence[str],
) -> None:
    pairs = zip(summaries, run_values, strict=True)
    print(json.dumps([summary | _grouped_by_kind(values, names) for summary, values in pairs]))


def _print(output_format: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if output_format == "csv":
        for row in [header, *rows]:
            print(csv_line(row))
    else:
        print_table(header, ([_cell(value) for value in row] for row in rows), sys.stdout)


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
