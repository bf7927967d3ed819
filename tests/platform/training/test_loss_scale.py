"""fp16 on real workers. A CPU's autocast overflows as a GPU's does, and is only slower."""

import pytest
import torch

from intone_platform.training.checkpoint import latest
from intone_platform.training.events import Metrics
from intone_platform.training.launch import launch
from intone_platform.training.loss_scale import LossScale
from intone_platform.training.resources import plan_workers
from support.toy import toy_recipe
from support.toy_runs import initial_task, reference_run, toy_job


def train(shards, storage, workers, steps, model=None, **engine):
    job, events = toy_job(shards, workers, steps, model, precision="fp16", **engine), []
    resources = plan_workers(toy_recipe().engine, workers)
    weights = launch(job, resources, initial_task(job).model.state_dict(), storage, events.append)
    return weights, [e.values for e in events if isinstance(e, Metrics) and "stage" in e.values]


@pytest.mark.parametrize(
    ("workers", "zero_stage"),
    [(1, 2), *(pytest.param(2, stage, marks=pytest.mark.slow) for stage in range(4))],
)
def test_it_learns_what_float32_does_and_shows_its_skips(toy_shards, tmp_path, workers, zero_stage):
    model = {"nan_gradient_steps": [3]}
    weights, logged = train(
        toy_shards, tmp_path, workers, (6, 5), model, zero_stage=zero_stage, accumulation=2
    )
    expected = dict(reference_run(toy_shards, (6, 5), (3,)).model.state_dict())
    torch.testing.assert_close(weights, expected, rtol=0, atol=5e-3)
    assert [values.get("skipped_steps", 0) for values in logged[:6]] == [0, 0, 0, 1, 1, 1]
    assert 2**10 < logged[-1]["loss_scale/generator"] < 2**16, "it must have overflowed"


@pytest.mark.slow
def test_a_resumed_run_has_the_scale_that_it_had(toy_shards, tmp_path):
    train(toy_shards, tmp_path, 1, (2,), zero_stage=1)
    state = (saved := latest(tmp_path)).state
    state.loss_scales["main"] = LossScale(value=8, steps_since_change=1998)
    (saved.folder / "state.json").write_text(state.model_dump_json())
    _, logged = train(toy_shards, tmp_path, 1, (5,), zero_stage=1)
    assert [values["loss_scale/main"] for values in logged] == [8, 16, 16]
    assert latest(tmp_path).state.loss_scales == {"main": LossScale(value=16, steps_since_change=1)}


def test_an_overflow_is_retried_and_a_step_that_no_scale_helps_leaves_the_scale():
    scale, tried = LossScale(steps_since_change=7), []
    assert scale.retry_on_overflow(lambda value: tried.append(value) or value <= 2**14)
    assert (tried, scale) == ([2**16, 2**15, 2**14], LossScale(value=2**15))
    assert not scale.retry_on_overflow(lambda value: False)
    assert scale == LossScale(value=2**15)
