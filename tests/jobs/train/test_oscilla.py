"""The shipped recipes, through every one of their stages."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.registry.importing import import_model
from intone_jobs.train.planning import Request, plan_job, plan_training
from intone_models import InputError, load_voice
from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import read_card
from intone_platform.tracking import registry
from intone_platform.tracking.runs import open_client
from intone_platform.training.run import Training
from intone_platform.training.task import parts_of
from support.hub import WAV2VEC2, hub_model
from support.peers import write_random_kokoro
from support.voices import whole_model
from support.watched import WatchedTask, record_path


def assert_every_loss_was_logged(training, result):
    metrics = open_client().get_run(result.run_id).data.metrics
    for loss in set().union(*(stage.losses for stage in training.job.recipe.stages)):
        assert 0 < metrics[f"train/{loss}"] < math.inf, loss


@pytest.mark.parametrize("zero_stage", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_every_stage_of_the_paper_trains_every_part_on_two_workers(shards, speech_lm, zero_stage):
    settings = [f"model={json.dumps(whole_model(speech_lm))}", "data.batch_size=3"]
    job = plan_job(
        "oscilla-paper", shards.folder, 2, [*settings, f"engine.zero_stage={zero_stage}"], 2
    )
    training = Training(replace(job, task_type=WatchedTask), f"whole{zero_stage}")
    before = {key: value.clone() for key, value in training.task.model.named_parameters()}
    result = training.run(save_pyfunc, lambda progress: None)

    stages = training.job.recipe.stages
    assert [stage.name for stage in stages] == ["pitch", "reconstruction", "acoustic", "joint"]
    assert set().union(*(stage.parts for stage in stages)) == set(parts_of(training.task))
    for stage in stages:
        for rank in (0, 1):
            moved = json.loads(record_path(stage.name, rank).read_text())
            assert set(map(part_of, moved)) == set(stage.parts), (stage.name, rank)
    after = dict(training.task.model.named_parameters())
    changed = {part_of(key) for key in before if not torch.equal(before[key], after[key])}
    assert changed == set(parts_of(training.task))
    assert_every_loss_was_logged(training, result)
    voice = load_voice(registry.resolve(result.name).folder)
    for style in ("voice", "text", "diffusion"):
        assert np.isfinite(voice.synthesise("Hello.", style=style).samples).all()


def test_a_missing_speech_lm_is_named_and_can_be_left_out(shards, tmp_path):
    tiny = f"model={json.dumps(whole_model(tmp_path))}"
    with pytest.raises(InputError, match=r"(?s)cannot load .*speech_lm=null"):
        plan_job("oscilla-paper", shards.folder, 1, [tiny])
    job = plan_job("oscilla-paper", shards.folder, 1, [tiny, "model.discriminators.speech_lm=null"])
    assert not [loss for stage in job.recipe.stages for loss in stage.losses if "speech_lm" in loss]


@pytest.mark.slow
@pytest.mark.usefixtures("no_checkpoints_left")
def test_the_paper_recipe_takes_a_step_of_each_stage_at_its_full_size(shards):
    settings = [
        f"model.discriminators.speech_lm.model={hub_model(WAV2VEC2)}",
        "model.objective={crop_seconds: 0.5, judged_seconds: 0.5}",
        "data.batch_size=1",
    ]
    training = plan_training(Request("oscilla-paper", shards.folder, "paper", 1, settings, 1))
    assert sum(p.numel() for p in training.task.model.parameters()) > 150e6
    before = training.task.model.generator.output.weight.clone()
    assert_every_loss_was_logged(training, training.run(save_pyfunc, lambda progress: None))
    assert not torch.equal(before, training.task.model.generator.output.weight)


@pytest.mark.slow
def test_an_imported_model_is_fine_tuned_towards_oscilla(shards, tmp_path):
    import_model(str(write_random_kokoro(tmp_path / "hub")), "parent", "en-us", {})
    settings = [
        "model.activation=oscilla",
        "model.handover.steps=2",
        "model.style_encoder={channels: 4, max_channels: 16}",
        "model.discriminators.period.channels=[4, 4]",
        "model.objective={crop_seconds: 0.3, judged_seconds: 0.3}",
        "data.batch_size=1",
    ]
    request = Request("oscilla-finetune", shards.folder, "child", 1, settings, 2, ["parent"])
    training = plan_training(request)
    assert_every_loss_was_logged(training, training.run(save_pyfunc, lambda progress: None))
    folder = registry.resolve("child").folder
    stored = read_card(folder).model
    assert (stored["activation"], stored["handover"]["previous"]) == ("oscilla", None)
    assert np.isfinite(load_voice(folder).say("Hello.")).all()


@pytest.mark.slow
def test_pl_bert_learns_from_text_and_oscilla_warm_starts_from_it(cluster, shards, tmp_path):
    import mlflow.pyfunc

    from intone_jobs.prepare.preparation import Preparation
    from intone_jobs.prepare.utterance import Settings
    from intone_platform.tracking.runs import tracking_uri
    from support.corpora import SENTENCES

    (tmp_path / "text.txt").write_text("\n".join(SENTENCES), encoding="utf-8")
    text = Preparation(tmp_path / "text.txt", Settings(), text_only=True).run(tmp_path / "shards")
    settings = ["every.log=10", "stages.0.optimisers.main.warmup_steps=0"]
    bert = plan_training(Request("plbert-small", text.shards.folder, "bert", 1, settings, 40))
    run_id = bert.run(save_pyfunc, lambda progress: None).run_id
    for loss in ("masked_phoneme", "grapheme"):
        first, *_, last = open_client().get_metric_history(run_id, f"train/{loss}")
        assert last.value < 0.9 * first.value

    child = plan_training(Request("oscilla-small", shards.folder, "x", init=["bert"]))
    torch.testing.assert_close(
        child.task.model.bert.state_dict(), bert.task.model.bert.state_dict()
    )
    mlflow.set_tracking_uri(tracking_uri())
    states = mlflow.pyfunc.load_model("models:/bert/1").predict({"phonemes": ["jˈɛs."]})
    assert states["values"][0].shape == (128,)
