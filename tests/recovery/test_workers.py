"""Real workers that die, change in number, or meet a loss that is not finite."""

import shutil
from dataclasses import replace

import pytest
import ray
import torch
from ray.util.placement_group import placement_group, remove_placement_group

from intone_platform.data.shards import Shards
from intone_platform.errors import JobError, UsageError
from intone_platform.training import launch
from intone_platform.training.events import Metrics, Progress, Tags
from support.toy_runs import assert_matches_reference, steps_of, toy_job, train

slow = pytest.mark.slow


def kill_tokens(folder, count):
    (folder := folder / "kill_tokens").mkdir()
    for number in range(count):
        (folder / str(number)).touch()
    return str(folder)


@slow
@pytest.mark.parametrize("zero_stage", [0, 3])
def test_a_killed_worker_changes_no_bit_of_the_result(toy_shards, tmp_path, caplog, zero_stage):
    model = {"dropout": 0.3, "fatal_step": 5, "kill_tokens": kill_tokens(tmp_path, 1)}
    job = toy_job(toy_shards, 2, (3, 7), model, 2, zero_stage=zero_stage)
    recovered, events = train(job, tmp_path / "killed")
    undisturbed, _ = train(job, tmp_path / "whole")

    torch.testing.assert_close(recovered, undisturbed, rtol=0, atol=0)
    assert [step for _, step in steps_of(events)] == [1, 2, 3, 1, 2, 3, 4, 5, 5, 6, 7]
    assert "restarting from step 7" in caplog.text
    kept = sorted(path.name[:14] for path in (tmp_path / "killed").glob("step-*"))
    assert kept == ["step-000000009", "step-000000010"]


@slow
def test_workers_that_keep_dying_end_the_job(toy_shards, tmp_path):
    job = toy_job(toy_shards, 1, (1, 3), {"fatal_step": 1, "kill_tokens": kill_tokens(tmp_path, 9)})
    with pytest.raises(JobError, match="a worker or its node has died"):
        train(replace(job, restarts=1), tmp_path / "run")
    assert len(list((tmp_path / "kill_tokens").iterdir())) == 7


@slow
def test_a_run_goes_on_with_other_workers_and_another_zero_stage(toy_shards, bucket):
    phases = [((2,), 2, 2), ((6, 2), 3, 3), ((6, 4), 1, 0), ((6, 6), 2, 1), ((6, 8), 2, 3)]
    seen = []
    for steps, workers, zero_stage in phases:
        weights, events = train(toy_job(toy_shards, workers, steps, zero_stage=zero_stage), bucket)
        seen += [step for _, step in steps_of(events)]
    assert seen == [*range(1, 7), *range(1, 9)]
    assert_matches_reference(weights, toy_shards, (6, 8))


@slow
def test_an_elastic_run_starts_small_and_grows_without_losing_a_step(toy_shards, tmp_path):
    other_job = placement_group([{"CPU": ray.cluster_resources()["CPU"] - 0.5}])
    assert other_job.wait(60)

    def end_other_job(event):
        if isinstance(event, Progress) and (event.stage, event.step) == ("gan", 1):
            remove_placement_group(other_job)

    job = toy_job(toy_shards, 2, (6, 30), {"step_seconds": 0.4})
    try:
        weights, events = train(replace(job, min_workers=1), tmp_path / "run", end_other_job)
    finally:
        remove_placement_group(other_job)
    assert [e.values["intone.workers"] for e in events if isinstance(e, Tags)] == ["1", "1", "2"]
    assert [step for _, step in steps_of(events)] == [*range(1, 7), *range(1, 31)]
    assert_matches_reference(weights, toy_shards, (6, 30))


@slow
def test_a_draining_node_brings_a_checkpoint(toy_shards, tmp_path, monkeypatch, caplog):
    """Only the notice is made up, since the shared cluster has one node."""
    notice = {}
    monkeypatch.setattr(launch, "draining_nodes", lambda: set(notice))

    def give_notice(event):
        if isinstance(event, Progress) and event.step == 1:
            notice[ray.get_runtime_context().get_node_id()] = 0
        elif "being drained" in caplog.text:
            notice.clear()

    _, events = train(toy_job(toy_shards, 1, (16,), {"step_seconds": 0.4}), tmp_path, give_notice)
    assert [step for _, step in steps_of(events)] == list(range(1, 17))
    assert len(list(tmp_path.glob("step-*"))) == 2


@slow
@pytest.mark.parametrize("zero_stage", [0, 2, 3])
def test_all_workers_skip_a_step_that_is_not_finite_on_one(
    toy_shards, tmp_path, caplog, zero_stage
):
    model = {"nan_steps": [1], "nan_gradient_steps": [3]}
    job = toy_job(toy_shards, 2, (6, 5), model, zero_stage=zero_stage, accumulation=2)
    weights, events = train(job, tmp_path / "run")
    assert_matches_reference(weights, toy_shards, (6, 5), (1, 3))
    assert "skipped step 2, as these losses are not finite: fit, total_main; see " in caplog.text
    assert "skipped step 4, as the gradient is not finite" in caplog.text
    logged = [e.values for e in events if isinstance(e, Metrics) and "stage" in e.values]
    assert [values.get("skipped_steps", 0) for values in logged[:6]] == [0, 1, 1, 2, 2, 2]
    assert all(value == value for values in logged for value in values.values())


def test_a_run_of_skips_stops_the_job_and_names_the_rows(toy_shards, tmp_path, caplog):
    job = toy_job(toy_shards, 1, (9,), {"nan_steps": [0, 2, 3, 4]}, most_skips=2)
    rows = r"\d-\d+, \d-\d+, \d-\d+$"
    with pytest.raises(
        JobError, match=rf"^training failed: at step 5, .* fit.* 3 in a row.* {rows}"
    ):
        train(job, tmp_path / "run")
    assert caplog.text.count("skipped step") == 3


@slow
def test_a_corrupt_shard_is_named_and_not_retried(toy_shards, tmp_path, caplog):
    folder = shutil.copytree(toy_shards.folder, tmp_path / "shards")
    job, shard = toy_job(Shards.open(folder), 2), folder / "shard-2.parquet"
    data = bytearray(shard.read_bytes())
    data[60] ^= 1
    shard.write_bytes(data)
    with pytest.raises(UsageError, match=f"^the shard {shard} is corrupt"):
        train(job, tmp_path / "run")
    assert "restarting" not in caplog.text
