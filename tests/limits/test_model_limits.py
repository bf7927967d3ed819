"""The limits on bundles, checkpoints and runs: just inside each, and just past it."""

import json

import pytest
import torch
from typer.testing import CliRunner

from intone_jobs.cli.app import app
from intone_models.bundles import torch_checkpoints
from intone_models.bundles.card import CONFIG, STARTER, read_card
from intone_models.bundles.import_source import find_source
from intone_models.prosody_encoder.speakers import wespeaker_file
from intone_platform.tracking import history, registry
from intone_platform.tracking.runs import Run, open_client
from support.limits import GIB, MIB, check_limit, lowered, refused, sparse


@pytest.mark.parametrize(
    "read", [lambda folder: read_card(folder).kind, lambda f: find_source(str(f)).settings["kind"]]
)
def test_the_size_of_a_bundles_or_a_checkpoints_configuration(tmp_path, read):
    (tmp_path / "a.pth").touch()

    def attempt(size):
        (tmp_path / CONFIG).write_bytes((STARTER / CONFIG).read_bytes().ljust(size))
        return read(tmp_path)

    kind = check_limit(attempt, 16 * MIB, 16 * MIB + 1, "the limit of 16,777,216 bytes")
    assert kind == read_card(STARTER).kind
    for hostile in ("[" * MIB, '{"format_version": ' + "7" * MIB + "}", "." * MIB):
        (tmp_path / CONFIG).write_text(hostile)
        with refused("is damaged|cannot be read"):
            read(tmp_path)


def test_a_checkpoints_size(tmp_path, monkeypatch):
    with refused("the limit of 16 GiB"):
        torch_checkpoints.read_weights(sparse(tmp_path / "a.pth", 16 * GIB + 1))
    torch.save({"a": torch.ones(1)}, path := tmp_path / "a.pth")
    lowered(monkeypatch, torch_checkpoints, "MAX_CHECKPOINT_BYTES", 16 * GIB, path.stat().st_size)
    assert torch_checkpoints.read_weights(path) == {"a": 1}
    with refused("larger than the limit"):
        torch_checkpoints.read_weights(sparse(path, path.stat().st_size + 1, path.read_bytes()))


def test_a_small_checkpoint_cannot_unfold_into_a_huge_one(tmp_path):
    loop, shared = {}, {"a": 1}
    loop["a"] = loop
    for _ in range(12):
        shared = dict.fromkeys("abcdefghij", shared)
    for stored in (loop, shared, {"a": torch.ones(1).half().expand(1 << 40)}):
        torch.save(stored, tmp_path / "a.pth")
        with refused("over the limit"):
            torch_checkpoints.read_weights(tmp_path / "a.pth")


def test_a_speaker_models_size(tmp_path):
    def attempt(size):
        return wespeaker_file(str(sparse(tmp_path / f"{size}.onnx", size)))

    assert check_limit(attempt, 2 * GIB, 2 * GIB + 1, "limit of 2 GiB").stat().st_size == 2 * GIB


def runs(*arguments):
    done = CliRunner().invoke(app, ["runs", *arguments, "--json"], catch_exceptions=False)
    return [run["run_id"] for run in json.loads(done.stdout)]


@pytest.fixture(scope="module")
def ids():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_EXPERIMENT_NAME", "limits")
        client = open_client()
        first = Run.start(client, "a", {}, {})
        experiment = client.get_run(first.id).info.experiment_id
        yield [first.id, *(client.create_run(experiment).info.run_id for _ in range(64))]


def test_the_runs_in_a_comparison(ids):
    def attempt(count):
        return runs("compare", *(run[:8] for run in ids[:count]))

    assert check_limit(attempt, 64, 65, "from 2 to 64") == ids[:64]
    with refused("neither a run's id|no model is named"):
        runs("compare", ids[0][:7], ids[1])


def test_the_most_runs_are_listed_over_several_pages(ids, monkeypatch):
    monkeypatch.setattr(history, "_PAGE", 20)
    assert sorted(runs("--limit", "10000")) == sorted(ids)
    assert len(set(runs("--limit", "41"))) == 41


def test_a_run_is_found_by_its_digits_however_many_are_newer(ids, monkeypatch):
    monkeypatch.setattr(history.find_runs, "__defaults__", ((), None, None, 10))
    assert history.find_run(ids[0][:8]).info.run_id == ids[0]


def test_the_longest_name_is_registered_and_found(ids, tmp_path):
    (tmp_path / "MLmodel").write_text("flavors: {}")
    name = "7".ljust(64, ".")
    run = Run.start(open_client(), name, {}, {})
    try:
        assert registry.register(run, name, tmp_path) == 1
        assert runs("--name", name) == [history.find_run(f"{name}/1").info.run_id] == [run.id]
    finally:
        run.client.delete_registered_model(name)
        run.client.delete_run(run.id)
