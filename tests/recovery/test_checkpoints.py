"""Which checkpoint a run resumes from."""

import shutil
from pathlib import Path

import pytest

from intone_platform.errors import JobError, UsageError
from intone_platform.training.checkpoint import latest

STORED = Path(__file__).parents[1] / "formats"


def flip_a_bit(path):
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))


@pytest.fixture
def storage(tmp_path):
    return shutil.copytree(STORED / "checkpoint-2", tmp_path / "run")


@pytest.mark.parametrize(
    ("file", "damage", "is_reported"),
    [
        ("state.json", Path.unlink, False),
        ("state.json", lambda path: path.write_bytes(path.read_bytes()[:40]), True),
        ("weights.safetensors", lambda path: path.write_bytes(b""), True),
        ("optimisers-1.safetensors", flip_a_bit, True),
        ("optimisers-0.safetensors", Path.unlink, True),
    ],
)
def test_an_incomplete_or_damaged_checkpoint_is_skipped(storage, caplog, file, damage, is_reported):
    newest = latest(storage)
    damage(newest.folder / file)
    assert (newest.state.global_step, latest(storage).state.global_step) == (5, 3)
    assert (f"{newest.folder / file} is damaged" in caplog.text) == is_reported


def test_a_run_with_only_damaged_checkpoints_does_not_start_afresh(storage):
    for path in storage.glob("*/weights.safetensors"):
        flip_a_bit(path)
    with pytest.raises(JobError, match="every checkpoint is damaged"):
        latest(storage)


def test_a_later_format_is_refused_by_name(storage):
    (latest(storage).folder / "state.json").write_text('{"format_version": 99}')
    with pytest.raises(UsageError, match="checkpoint format 99"):
        latest(storage)


def test_a_format_1_checkpoint_that_ray_never_recorded_is_skipped(tmp_path):
    storage = shutil.copytree(STORED / "checkpoint-1", tmp_path / "run")
    newest = latest(storage).folder
    newest.rename(newest.with_name("checkpoint_2027"))
    assert latest(storage).state.global_step == 3
