"""A stored pyfunc model runs on the code that it carries, or on whichever Intone is imported.

`pyfunc-1.tar.xz` holds one untrained model for each script of the release cd86e93.
"""

import ast
import io
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import soundfile

import intone_models
from formats import pyfunc_inputs
from intone_jobs.pyfunc import save

KINDS = list(pyfunc_inputs.INPUTS)


def predict_on_carried_code(models, scratch):
    """One new process loads them all, so all run on the code of the first."""
    pairs = [f"{kind}={folder}" for kind, folder in models]
    subprocess.run([sys.executable, pyfunc_inputs.__file__, scratch / "out", *pairs], check=True)
    package, tables = pickle.loads((scratch / "out").read_bytes())
    assert Path(package).is_relative_to(models[0][1])
    return tables


def assert_same(table, expected):
    assert list(table) == list(expected)
    assert len(table) == len(expected) > 0
    for value, wanted in zip(table.to_numpy().flat, expected.to_numpy().flat, strict=True):
        if isinstance(wanted, bytes):
            assert value[:44] == wanted[:44], "the WAV headers differ"
            value, wanted = (soundfile.read(io.BytesIO(wav))[0] for wav in (value, wanted))
        if np.asarray(wanted).dtype.kind == "f":
            np.testing.assert_allclose(value, wanted, rtol=1e-3, atol=2e-3)
        else:
            assert value == wanted


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).with_name("pyfunc-1.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def current(released, tmp_path_factory):
    folder = tmp_path_factory.mktemp("current")
    for kind in KINDS:
        save.save_pyfunc(released / kind / "artifacts/bundle", folder / kind)
    return folder


@pytest.fixture(scope="module")
def on_released_code(released, current, tmp_path_factory):
    models = {kind: (kind, released / kind) for kind in KINDS}
    models |= {f"current {kind}": (kind, current / kind) for kind in ("voice", "markup")}
    tables = predict_on_carried_code([*models.values()], tmp_path_factory.mktemp("tables"))
    return dict(zip(models, tables, strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_the_installed_package_predicts_what_the_released_code_does(
    kind, released, current, on_released_code
):
    for models in (released, current):
        assert_same(pyfunc_inputs.predict(kind, models / kind), on_released_code[kind])


@pytest.mark.parametrize("kind", ["voice", "markup"])
def test_a_new_model_loads_after_an_old_one_has_imported_its_own_code(kind, on_released_code):
    assert_same(on_released_code[f"current {kind}"], on_released_code[kind])


def test_a_new_model_runs_on_the_code_that_it_carries(current, on_released_code, tmp_path):
    tables = predict_on_carried_code([(kind, current / kind) for kind in KINDS], tmp_path)
    for kind, table in zip(KINDS, tables, strict=True):
        assert_same(table, on_released_code[kind])


def test_the_scripts_import_only_public_names():
    scripts = Path(save.__file__).parent.glob("*_model.py")
    nodes = [node for script in scripts for node in ast.walk(ast.parse(script.read_text()))]
    imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
    ours = {line for line in imports if "intone_" in line}
    assert ours
    assert ours <= {f"from intone_models import {name}" for name in intone_models.__all__}


def test_an_input_without_rows_gives_a_table_with_the_same_columns(current):
    model = mlflow.pyfunc.load_model(str(current / "style"))
    table = model.predict(pd.DataFrame(pyfunc_inputs.INPUTS["style"])[:0])
    assert (list(table), len(table)) == (["score"], 0)
