"""`intone runs`."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import typer

from intone_jobs.cli import options
from intone_jobs.cli.csv_output import csv_line
from intone_jobs.cli.terminal import print_table
from intone_platform.errors import UsageError

app = typer.Typer(help="List, filter and compare runs, and trace a model to its sources.")
Format = Annotated[Literal["table", "csv", "json"], typer.Option("--format")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", help="Such as wer, params.seed or 'validation/*'. Repeatable."),
]
_KINDS, _ID_SHOWN, _MOST_COMPARED = ("metrics", "params", "tags"), 8, 64
# A table has these too, where any of its runs does.
_USUAL_COLUMNS = ("tags.intone.recipe", "metrics.wer", "metrics.mos", "metrics.break_f1")


@app.callback(invoke_without_command=True)
def list_runs(
    context: typer.Context,
    name: Annotated[str | None, typer.Option(help="Only the runs of this model.")] = None,
    status: Annotated[
        Literal["running", "finished", "failed", "killed"] | None,
        typer.Option(case_sensitive=False),
    ] = None,
    conditions: Annotated[
        list[str] | None,
        typer.Option("--filter", help="As MLflow takes it: 'metrics.wer < 0.1'. Repeatable."),
    ] = None,
    sort: Annotated[str | None, typer.Option(help="Such as 'metrics.wer ASC'.")] = None,
    columns: Columns = None,
    limit: Annotated[int, typer.Option(min=1, max=10_000)] = 50,
    form: Format = "table",
    as_json: options.Json = False,
) -> None:
    """Without a command, list the runs, newest first."""
    if context.invoked_subcommand:
        return
    from intone_platform.tracking import history

    wanted = [*(conditions or ()), *[f"attributes.status = '{str(status).upper()}'"] * bool(status)]
    runs = history.find_runs(wanted, name, sort, limit)
    found = [history.values(run) for run in runs]
    names = _chosen(found, columns) if columns and runs else _all_names(found)
    if as_json or form == "json":
        _print_json(map(history.summary, runs), found, names)
        return
    if form == "table" and not columns:
        names = [name for name in _USUAL_COLUMNS if name in names]
    rows = [history.summary(run) | own for run, own in zip(runs, found, strict=True)]
    header = ["run_id", "name", "status", "started", "minutes", "step", *names]
    for row in rows if form == "table" else ():
        row.update(run_id=row["run_id"][:_ID_SHOWN], started=row["started"][:16].replace("T", " "))
    _print(form, header, [[row.get(name) for name in header] for row in rows])


app.command("list", hidden=True)(list_runs)


@app.command()
def compare(
    named: Annotated[list[str], typer.Argument(metavar="RUN", help="Runs' ids, or models' REFs.")],
    columns: Columns = None,
    form: Format = "table",
    as_json: options.Json = False,
) -> None:
    """Show runs side by side: the parameters in which they differ, and their metrics."""
    if not 2 <= len(set(named)) <= _MOST_COMPARED:
        raise UsageError(f"name from 2 to {_MOST_COMPARED} runs or models")
    from intone_platform.tracking import history

    runs = {name: history.find_run(name) for name in named}
    found = [history.values(run) for run in runs.values()]
    names = [
        name
        for name in _all_names(found)
        if name.startswith("metrics.")
        or (name.startswith("params.") and len({own.get(name) for own in found}) > 1)
    ]
    names = _chosen(found, columns) if columns else sorted(names, key=lambda name: name[0] == "m")
    if as_json or form == "json":
        _print_json(map(history.summary, runs.values()), found, names)
        return
    _print(form, ["", *runs], [[name, *(own.get(name) for own in found)] for name in names])


@app.command()
def trace(
    ref: Annotated[str, typer.Argument(help="A registered model, as /v1/models names it.")],
    as_json: options.Json = False,
) -> None:
    """Show a model's run, recipe, data and code, and those of the models that it started from."""
    from intone_platform.tracking import lineage

    if "run_id" not in (traced := lineage.trace(ref)):
        raise UsageError(f"no run in the registry made {ref}")
    print(json.dumps(traced) if as_json else "\n".join(_lines(traced)))


def _lines(traced: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    yield f"{indent}{'from ' * bool(indent)}{traced['model']}"
    for name, part in traced.items():
        if name not in ("model", "parents"):
            entries = part.items() if isinstance(part, dict) else [("", part)]
            for key, value in entries:
                yield f"{indent}  {f'{name} {key}':<32} {value}"
    for parent in traced.get("parents", ()):
        yield from _lines(parent, f"{indent}  ")


def _all_names(found: Sequence[Mapping[str, Any]]) -> list[str]:
    return sorted({name for own in found for name in own})


def _chosen(found: Sequence[Mapping[str, Any]], patterns: Sequence[str]) -> list[str]:
    chosen, names = [], _all_names(found)
    for pattern in patterns:
        full = [pattern, *(f"{kind}.{pattern}" for kind in _KINDS)]
        if not (own := [name for name in names if any(fnmatchcase(name, p) for p in full)]):
            raise UsageError(f"none of these runs has {pattern!r}; --format csv shows all columns")
        chosen += own
    return list(dict.fromkeys(chosen))


def _nested(own: Mapping[str, Any], names: Sequence[str]) -> dict[str, dict[str, Any]]:
    nested: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}
    for name in filter(own.__contains__, names):
        kind, _, key = name.partition(".")
        # JSON has no NaN.
        nested[kind][key] = None if kind == "metrics" and math.isnan(own[name]) else own[name]
    return nested


def _print_json(
    summaries: Iterable[dict[str, Any]], found: Sequence[Mapping[str, Any]], names: Sequence[str]
) -> None:
    pairs = zip(summaries, found, strict=True)
    print(json.dumps([summary | _nested(own, names) for summary, own in pairs]))


def _print(form: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if form == "csv":
        for row in [header, *rows]:
            print(csv_line(row))
    else:
        print_table(header, ([_cell(value) for value in row] for row in rows), sys.stdout)


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
