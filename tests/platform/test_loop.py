"""The loop on real Ray Train workers and DeepSpeed engines, against plain PyTorch."""

import itertools

import pytest
import torch

from intone_platform.errors import JobError
from intone_platform.streaming import Position
from intone_platform.training.events import Metrics, Progress
from intone_platform.training.job import Job
from intone_platform.training.launch import launch
from intone_platform.training.resources import plan_workers
from intone_platform.training.task import Pass
from support.toy import ToyTask, toy_recipe, write_toy_shards

# By default ZeRO-3 leaves parameters as small as these whole.
PARTITION_ALL = {"stage3_param_persistence_threshold": 0}


@pytest.fixture(scope="module")
def toy_shards(cluster, tmp_path_factory):
    return write_toy_shards(tmp_path_factory.mktemp("toy"))


def initial_task(job):
    torch.manual_seed(1)
    return job.build_task()


def train(job, storage):
    events, weights = [], initial_task(job).model.state_dict()
    resources = plan_workers(job.recipe.engine, job.workers)
    return launch(job, resources, weights, storage, events.append), events


def global_batches(job, task, stage):
    stream = job.stream("train", task, stage)
    shares = list(stream.read(stream.deal(0, 3)[0], 0, Position()))
    return [share.rows for share in itertools.islice(shares, job.recipe.stages[stage].steps)]


@pytest.fixture(scope="module")
def reference(toy_shards):
    """The toy recipe, written out by hand for one process."""
    job = Job.checked(ToyTask, toy_recipe(), toy_shards, 1)
    task, norms = initial_task(job), []
    model = task.model

    def update(optimiser, loss):
        model.zero_grad()
        loss.mean().backward()
        norms.append(torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], 1.0))
        optimiser.step()

    main = torch.optim.SGD([*model.encoder.parameters(), *model.generator.parameters()], 0.1, 0.9)
    for step, rows in enumerate(global_batches(job, task, 0)):
        main.param_groups[0]["lr"] = 0.1 * min(1, (step + 1) / 3)
        update(main, task.losses(task.collate(rows), Pass("warm", step, "main"))["fit"])
    generator = torch.optim.AdamW(model.generator.parameters(), 0.01, (0.9, 0.98), weight_decay=0.1)
    critic = torch.optim.SGD(model.critic.parameters(), 0.05, 0.9)
    for step, rows in enumerate(global_batches(job, task, 1)):
        batch, shared = task.collate(rows), {}
        losses = task.losses(batch, Pass("contest", step, "generator", shared))
        update(generator, 2 * losses["fit"] + 0.5 * losses["fool"])
        update(critic, task.losses(batch, Pass("contest", step, "critic", shared))["judge"])
    assert len(norms) == 6 + 2 * 5
    assert min(norms) < 1 < max(norms), "some steps must be clipped, and some not"
    return task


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
    toy_shards, reference, tmp_path, workers, zero_stage, accumulation
):
    recipe = toy_recipe(
        zero_stage=zero_stage, accumulation=accumulation, zero_options=PARTITION_ALL
    )
    weights, events = train(Job.checked(ToyTask, recipe, toy_shards, workers), tmp_path / "run")

    torch.testing.assert_close(weights, dict(reference.model.state_dict()), rtol=1e-5, atol=2e-6)
    validations = [e for e in events if isinstance(e, Metrics) and "validation/rows" in e.values]
    assert [(e.step, e.values["validation/rows"]) for e in validations] == [
        (step, 7) for step in (4, 6, 10, 11)
    ]
    everything = reference.collate(list(toy_shards.rows("validation")))
    expected = reference.losses(everything, Pass("contest", 0))["fit"].mean().item()
    assert validations[-1].values["validation/fit"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "zero_stage"), [(2, 0), (2, 2), (2, 3)])
def test_a_resumed_run_ends_where_an_undisturbed_one_does(
    toy_shards, tmp_path, workers, zero_stage
):
    def job(steps):
        recipe = toy_recipe(
            steps, {"dropout": 0.3}, zero_stage=zero_stage, zero_options=PARTITION_ALL
        )
        return Job.checked(ToyTask, recipe, toy_shards, workers)

    undisturbed, _ = train(job((3, 7)), tmp_path / "whole")
    train(job((3, 2)), tmp_path / "halves")
    resumed, events = train(job((3, 7)), tmp_path / "halves")

    steps = [(event.stage, event.step) for event in events if isinstance(event, Progress)]
    assert steps == [("contest", step) for step in range(3, 8)]
    torch.testing.assert_close(resumed, undisturbed, rtol=0, atol=0)


def test_a_loss_that_is_not_finite_stops_the_job_and_names_the_rows(toy_shards, tmp_path):
    job = Job.checked(ToyTask, toy_recipe(model={"nan_at_step": 2}), toy_shards, 1)
    with pytest.raises(JobError, match=r"^training failed: at step 3, .* fit.* utterances \d-\d"):
        train(job, tmp_path / "run")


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
