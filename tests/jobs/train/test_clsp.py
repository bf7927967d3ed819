"""CLSP on real workers, against one process that holds the whole batch."""

import copy
import itertools

import pytest
import torch
from torch.nn import functional

from intone_jobs.train.planning import plan_job
from intone_jobs.train.tasks.clsp import ClspTask
from intone_platform.data.streaming import Position
from intone_platform.errors import UsageError
from intone_platform.training import gradient_cache
from intone_platform.training.batch_loader import BatchLoader, MicroBatch
from intone_platform.training.events import Metrics
from intone_platform.training.job import Job
from intone_platform.training.launch import launch
from intone_platform.training.recipe import Recipe
from intone_platform.training.resources import plan_workers
from intone_platform.training.task import Pass
from support.styles import TINY, write_roberta, write_spear

PARTS = ["speech_encoder", "text_encoder", "speech_head", "text_head", "temperature"]
WEIGHT = 0.3


def recipe(**engine):
    """Plain SGD, so that the weights show each gradient. 8 rows give batches of 3, 3 and 2."""
    model = TINY | {"weight": WEIGHT, "schedule": {"first": 0.5}}
    model |= {"speech": TINY["speech"] | {"dropout": 0, "augmentation": 0}}
    model |= {"text": TINY["text"] | {"dropout": 0}}
    main = {"parts": PARTS, "kind": "sgd", "lr": 0.05, "betas": [0, 0]}
    stages = [
        {"name": loss, "steps": steps, "optimisers": {"main": main | {"losses": {loss: 2}}}}
        for loss, steps in (("info_nce", 2), ("multi_positive", 6))
    ]
    return Recipe(
        task="clsp",
        model=model,
        data={"batch_size": 7, "batch_seconds": 6.5},
        engine={"threads": 1, "device": "cpu", **engine},
        every={"log": 1},
        stages=stages,
    )


def plain_loss(speech, texts, scale):
    """Equations 1 to 4."""
    text_weights = [WEIGHT, 1 - WEIGHT] if texts[1:] else [1.0]
    logits, eye = scale * speech @ torch.cat(texts).T, torch.eye(len(speech))
    there = functional.cross_entropy(
        logits, torch.cat([weight * eye for weight in text_weights], 1)
    )
    return (there + functional.cross_entropy(logits.T, eye.repeat(len(texts), 1))) / 2


@pytest.mark.slow
@pytest.mark.parametrize(("zero_stage", "accumulation"), [(0, 3), (0, 1), (2, 2), (3, 2)])
def test_two_workers_that_cache_gradients_give_those_of_one_process(
    captioned, tmp_path, zero_stage, accumulation
):
    options = {"stage3_param_persistence_threshold": 0}
    engine = recipe(zero_stage=zero_stage, accumulation=accumulation, zero_options=options)
    job, alone = Job.checked(ClspTask, engine, captioned, 2), Job(ClspTask, recipe(), captioned, 1)
    torch.manual_seed(0)
    task, events = job.build_task(), []
    start = copy.deepcopy(task.model.state_dict())
    weights = launch(job, plan_workers(engine.engine, 2), start, tmp_path / "run", events.append)
    logged = [e.values for e in events if isinstance(e, Metrics) and "lr/main" in e.values]
    # The mean over workers is 0 or 1 only if they all drew the same task.
    tasks = [round(values.get("train/task_one", -1), 4) for values in logged]
    assert set(tasks[2:]) == {0, 1}

    model, losses = task.model, []
    for number, stage in enumerate(job.recipe.stages):
        task.begin(stage, captioned)
        stream = alone.stream("train", task, number)
        worker_batches = stream.read(stream.prefetch(0, 3)[0], 0, Position())
        for _ in itertools.repeat(None, stage.steps):
            batch = (
                BatchLoader(stream, task, torch.device("cpu"))
                .collate(next(worker_batches))
                .batches[0]
                .tensors
            )
            names = {-1: ["fine"], 0: ["other", "fine"], 1: ["global", "fine"]}[tasks[len(losses)]]
            texts = [model.embed_text(batch[f"{n}.tokens"], batch[f"{n}.mask"]) for n in names]
            losses.append(2 * plain_loss(model.embed_speech(batch), texts, model.temperature()))
            model.zero_grad()
            losses[-1].backward()
            torch.optim.SGD(model.parameters(), 0.05).step()
    expected = [loss.item() for loss in losses]
    assert [values["train/total_main"] for values in logged] == pytest.approx(expected, 1e-4)
    torch.testing.assert_close(weights, dict(model.state_dict()), rtol=0, atol=1e-5)
    for part in PARTS:
        moves = [(weights[k] - start[k]).abs().max() for k in start if k.startswith(part)]
        assert max(moves) > 1e-3


def test_the_second_pass_draws_the_dropout_and_the_noise_of_the_first(captioned, monkeypatch):
    monkeypatch.setattr(gradient_cache.dist, "get_world_size", lambda: 1)
    task = ClspTask(ClspTask.config_type(**TINY))
    task.begin(recipe().stages[0], captioned)
    rows, forward_pass, seen = list(captioned.rows("train")), Pass("a", 0, "main"), []
    batches = [MicroBatch(["a"] * 3, task.collate(rows[:3]), torch.ones(3))] * 2

    def embed(batch):
        seen.append(task.embed(batch.tensors, forward_pass))
        return seen[-1]

    list(
        gradient_cache.backward_passes(
            batches, embed, lambda e: task.contrast(e, forward_pass), {"info_nce": 1}
        )
    )
    torch.testing.assert_close(seen[:2], seen[2:])
    assert [embeddings["speech"].requires_grad for embeddings in seen] == [False, False, True, True]
    assert not torch.allclose(seen[0]["speech"], seen[1]["speech"])


def test_what_cannot_train_is_refused_before_it_starts(shards, captioned, tmp_path):
    bases = [f"model.speech.base={write_spear(tmp_path / 'a')}"]
    bases += [f"model.text.base={write_roberta(tmp_path / 'b')}"]
    for data, overrides, message in [
        (shards, ["model.speech.base=null", "model.text.base=null"], "with `intone caption`"),
        (captioned, bases, "code of its own; .* --set model.trust_remote_code=true"),
        (captioned, ["engine.zero_stage=1"], "set engine.zero_stage to 0"),
    ]:
        with pytest.raises(UsageError, match=message):
            plan_job("clsp-paper", data.folder, overrides=overrides)
