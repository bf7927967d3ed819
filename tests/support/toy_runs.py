"""The toy recipe on real workers, and a reference for it in plain PyTorch."""

import itertools

import torch

from intone_platform.data.streaming import Position
from intone_platform.training.events import Progress
from intone_platform.training.job import Job
from intone_platform.training.launch import launch, plan_resources
from intone_platform.training.task import Pass
from support.toy import ToyTask, toy_recipe

# By default ZeRO-3 leaves parameters as small as these whole.
PARTITION_ALL = {"stage3_param_persistence_threshold": 0}


def toy_job(shards, workers, *arguments, **engine):
    recipe = toy_recipe(*arguments, zero_options=PARTITION_ALL, **engine)
    return Job.checked(ToyTask, recipe, shards, workers)


def initial_task(job):
    torch.manual_seed(1)
    return job.build_task()


def train(job, storage, on_event=lambda event: None):
    events, weights = [], initial_task(job).model.state_dict()

    def record(event):
        events.append(event)
        on_event(event)

    return launch(job, plan_resources(job, storage), weights, storage, record), events


def steps_of(events):
    return [(event.stage, event.step) for event in events if isinstance(event, Progress)]


def global_batches(job, task, stage):
    stream, steps = job.stream("train", task, stage), job.recipe.stages[stage].steps
    batches = stream.read(stream.prefetch(0, steps // 3 + 1)[0], 0, Position())
    return [batch.rows for batch in itertools.islice(batches, steps)]


def reference_run(shards, steps=(6, 5), skipped=()):
    """In the `skipped` steps of each stage, only the critic learns."""
    job = Job.checked(ToyTask, toy_recipe(steps), shards, 1)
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
        if step not in skipped:
            update(main, task.losses(task.collate(rows), Pass("warm", step, "main"))["fit"])
    generator = torch.optim.AdamW(model.generator.parameters(), 0.01, (0.9, 0.98), weight_decay=0.1)
    critic = torch.optim.SGD(model.critic.parameters(), 0.05, 0.9)
    for step, rows in enumerate(global_batches(job, task, 1)):
        batch, shared = task.collate(rows), {}
        losses = task.losses(batch, Pass("gan", step, "generator", shared))
        if step not in skipped:
            update(generator, 2 * losses["fit"] + 0.5 * losses["adversarial"])
        update(critic, task.losses(batch, Pass("gan", step, "critic", shared))["discriminator"])
    assert len(norms) == steps[0] + 2 * steps[1] - 2 * len(skipped)
    assert min(norms) < 1 < max(norms), "some steps must be clipped, and some not"
    return task


def assert_matches_reference(weights, *arguments):
    expected = dict(reference_run(*arguments).model.state_dict())
    torch.testing.assert_close(weights, expected, rtol=1e-4, atol=1e-5)
