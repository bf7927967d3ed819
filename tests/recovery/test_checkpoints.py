"""Which checkpoint a run goes on from."""

import shutil
from pathlib import Path

import pytest

from intone_platform.errors import JobError, UsageError
from intone_platform.training.checkpoint import latest

STORED = Path(__file__).parents[1] / "formats"


def flip(path):
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))


@pytest.fixture
def storage(tmp_path):
    return shutil.copytree(STORED / "checkpoint-2", tmp_path / "run")


@pytest.mark.parametrize(
    ("file", "damage", "is_told"),
    [
        ("state.json", Path.unlink, False),
        ("state.json", lambda path: path.write_bytes(path.read_bytes()[:40]), True),
        ("weights.safetensors", lambda path: path.write_bytes(b""), True),
        ("optimisers-1.safetensors", flip, True),
        ("optimisers-0.safetensors", Path.unlink, True),
    ],
)
def test_one_that_is_not_whole_is_passed_over(storage, caplog, file, damage, is_told):
    newest = latest(storage)
    damage(newest.folder / file)
    assert (newest.state.global_step, latest(storage).state.global_step) == (5, 3)
    assert (f"{newest.folder / file} is damaged" in caplog.text) == is_told


def test_a_run_with_only_damaged_ones_does_not_start_afresh(storage):
    for path in storage.glob("*/weights.safetensors"):
        flip(path)
    with pytest.raises(JobError, match="every checkpoint is damaged"):
        latest(storage)


def test_a_later_format_is_refused_by_name(storage):
    (latest(storage).folder / "state.json").write_text('{"format_version": 99}')
    with pytest.raises(UsageError, match="checkpoint format 99"):
        latest(storage)


def test_one_of_format_1_that_ray_never_recorded_is_passed_over(tmp_path):
    storage = shutil.copytree(STORED / "checkpoint-1", tmp_path / "run")
    newest = latest(storage).folder
    newest.rename(newest.with_name("checkpoint_2027"))
    assert latest(storage).state.global_step == 3
