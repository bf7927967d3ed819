"""The loop on real Ray Train workers and DeepSpeed engines, against plain PyTorch."""

import pytest
import torch

from intone_platform.training.events import Metrics, Tags
from intone_platform.training.job import Job
from intone_platform.training.launch import launch
from intone_platform.training.resources import plan_workers
from intone_platform.training.task import Pass
from support.toy import TimeoutReportingTask, ToyTask, toy_recipe
from support.toy_runs import PARTITION_ALL, initial_task, reference_run, train


@pytest.mark.parametrize(
    ("workers", "zero_stage", "accumulation"),
    [
        (2, 0, 2),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(2, 1, 1), (2, 2, 2), (2, 3, 2), (1, 0, 1)]
        ),
    ],
)
def test_workers_reach_the_weights_and_validation_of_one_plain_process(
    toy_shards, tmp_path, workers, zero_stage, accumulation
):
    reference = reference_run(toy_shards)
    recipe = toy_recipe(
        zero_stage=zero_stage, accumulation=accumulation, zero_options=PARTITION_ALL
    )
    data = recipe.data.model_copy(update={"collate_threads": 3})
    recipe = recipe.model_copy(update={"data": data})
    weights, events = train(
        Job.checked(TimeoutReportingTask, recipe, toy_shards, workers), tmp_path / "run"
    )

    torch.testing.assert_close(weights, dict(reference.model.state_dict()), rtol=1e-5, atol=2e-6)
    validations = [e for e in events if isinstance(e, Metrics) and "validation/rows" in e.values]
    assert [(e.step, e.values["validation/rows"]) for e in validations] == [
        (step, 7) for step in (4, 6, 10, 11)
    ]
    everything = reference.collate(list(toy_shards.rows("validation")))
    expected = reference.losses(everything, Pass("gan", 0))["fit"].mean().item()
    assert validations[-1].values["validation/fit"] == pytest.approx(expected, rel=1e-4)
    assert {e.values["timeouts"] for e in events if isinstance(e, Tags)} == {"0:30:00 0:30:00"}


@pytest.mark.slow
def test_a_failure_to_record_stops_the_workers_and_is_the_error(toy_shards, tmp_path):
    def full_disk(event):
        raise OSError("no space left")

    job = Job.checked(ToyTask, toy_recipe((10**6,)), toy_shards, 1)
    resources, weights = plan_workers(job.recipe.engine, 1), initial_task(job).model.state_dict()
    with pytest.raises(OSError, match="no space left"):
        launch(job, resources, weights, tmp_path / "run", full_disk)


@pytest.mark.slow
def test_a_time_limit_ends_a_stage_at_one_step_on_every_worker(toy_shards, tmp_path):
    recipe = toy_recipe((10**6,))
    stage = recipe.stages[0].model_copy(update={"minutes": 0.15})
    job = Job.checked(ToyTask, recipe.model_copy(update={"stages": (stage,)}), toy_shards, 2)
    _, events = train(job, tmp_path / "run")
    minutes = [
        e.values["stage_minutes"] for e in events if "stage_minutes" in getattr(e, "values", ())
    ]
    assert minutes[-2] < 0.15 <= minutes[-1]
