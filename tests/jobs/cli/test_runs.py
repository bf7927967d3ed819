"""`intone runs`."""

import csv
import io
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from intone_jobs.cli.app import app
from intone_jobs.csv_output import csv_line
from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.runs import Run, open_client


def runs(*arguments):
    return CliRunner().invoke(app, ["runs", *arguments], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def ids(tmp_path_factory):
    """`base_1/1` and a starter are the parents of `base-1/1`, and a third run failed."""
    folder, run_ids = tmp_path_factory.mktemp("pyfunc"), []
    (folder / "MLmodel").write_text("flavors: {}")
    params = {"task": "toy", "seed": "0", "shards.folder": "s3://b/k", "shards.fingerprint": "f"}
    child = {"init": '["base_1/1", "intone:starter", "gone/2"]', "seed": "-1", "note": "=1+1"}
    child |= {"sum": "-1+2", "cells": "+e1+e2"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "runs")
        for name, extra, loss in (("base_1", {}, 0.5), ("base-1", child, 0.25), ("c", {}, None)):
            run = Run.start(open_client(), name, params | extra, {"intone.recipe": "toy-small"})
            run.log_metrics({"validation/loss": loss or float("nan")}, 7)
            run.client.set_terminated(run.id, "FINISHED" if loss else "FAILED")
            if loss:
                registry.register(run, name, folder)
            run_ids.append(run.id)
        yield run_ids


def test_runs_are_listed_filtered_and_sorted(ids):
    def listed(*arguments):
        summaries = json.loads(runs(*arguments, "--json"), parse_constant=pytest.fail)
        return [ids.index(run["run_id"]) for run in summaries]

    assert listed() == listed("list") == [2, 1, 0]
    assert listed("--limit", "1") == listed("--status", "FAILED") == [2]
    assert listed("--name", "base_1") == [0]
    assert listed("--filter", "metrics.`validation/loss` = 0.25") == [1]
    assert listed("--status", "finished", "--sort", "metrics.`validation/loss` DESC") == [0, 1]
    header, _, row, _ = map(str.split, runs("--column", "validation/*").splitlines())
    assert (header[-1], row[0], row[-2:]) == ("metrics.validation/loss", ids[1][:8], ["7", "0.25"])


def test_csv_has_every_column_and_no_formula(ids):
    row = list(csv.DictReader(runs("--format", "csv").splitlines()))[1]
    assert (row["run_id"], row["params.note"], row["params.seed"]) == (ids[1], "'=1+1", "-1")
    assert (row["params.sum"], row["params.cells"]) == ("'-1+2", "'+e1+e2")


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((same, same) for same in ("-1", "+.5", "-1.5E-07", "a-b", "a;b", "1+1", "é=1")),
        *((text, f"'{text}") for text in ("-", "-e1", "-1-1", "-1\n", "-١", " =1", "\0@a", "＝1")),
        (-1e-9, "-1e-09"),
        (float("-inf"), "'-inf"),
        (None, ""),
        ("a;-1", "a;'-1"),
        ("a\r=1", "a\r'=1"),
        ("[1, -1]", "[1, -1]"),
    ],
)
def test_only_what_could_be_a_formula_is_escaped(cell, written):
    assert list(csv.reader(io.StringIO(csv_line(["a", cell]), newline=""))) == [["a", written]]


SIGNS, DROPPED = "=+-@＝＋－＠−", " \t\r\n\0\x1b\xa0\u200b\ufeff\u3000"


@settings(max_examples=300)
@given(st.lists(st.text(f'{SIGNS}{DROPPED};,"1e.', max_size=6), min_size=1, max_size=4))
def test_no_way_of_splitting_a_row_gives_a_formula(cells):
    line = csv_line(["name", *cells])
    for delimiter in ",;\t":
        rows = list(csv.reader(io.StringIO(line, newline=""), delimiter=delimiter))
        for cell in (cell for row in rows for cell in row):
            if cell.lstrip(DROPPED).startswith(tuple(SIGNS)):
                assert re.fullmatch(r"[+-][1e.+-]+", cell) and abs(float(cell)) >= 0
        if delimiter == ",":
            assert [[cell.replace("'", "") for cell in row] for row in rows] == [["name", *cells]]


def test_a_comparison_shows_only_the_parameters_that_differ(ids):
    table = {
        row[0]: row[1:]
        for row in csv.reader(runs("compare", ids[0][:8], "base-1", "--format", "csv").splitlines())
    }
    assert table["params.seed"] == ["0", "-1"] and "params.task" not in table
    assert table["metrics.validation/loss"] == ["0.5", "0.25"]
    assert table["params.sum"] == ["", "'-1+2"]


def test_a_model_is_traced_through_its_parents(ids):
    traced = json.loads(runs("trace", "base-1", "--json"))
    parent, starter, gone = traced["parents"]
    assert (traced["model"], traced["run_id"], parent["run_id"]) == ("base-1/1", ids[1], ids[0])
    assert parent["data"] == {"folder": "s3://b/k", "fingerprint": "f"}
    assert (parent["recipe"]["name"], starter) == ("toy-small", {"model": "intone:starter"})
    assert "no model is named 'gone'" in gone["problem"]
    assert "  from base_1/1\n" in runs("trace", "base-1/1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--filter", "wer <"], "cannot search"),
        (["--name", "a' OR '1"], "cannot name a model"),
        (["--column", "wer"], "none of these runs has 'wer'"),
        (["compare", "base-1"], "from 2 to 64"),
        (["compare", "base-1", "00000000"], "no runs have an id"),
        (["trace", "./folder"], "no run in the registry made"),
    ],
)
def test_mistakes_are_named(ids, arguments, message):
    with pytest.raises(UsageError, match=message):
        runs(*arguments)
