"""Grad-TTS, DiTTo-TTS and BigVGAN, from their recipes to their speech."""

import json
import math

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch

from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.registry.importing import register_bundle
from intone_jobs.train.planning import Request, plan_training
from intone_models import InputError, load_voice
from intone_models.bundles.arrays import part_of
from intone_models.prosody_encoder.bundle import write_bundle
from intone_models.prosody_encoder.encoder import PARTS
from intone_models.vocoders.bundle import read_config
from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.runs import open_client
from intone_platform.training.task import Pass, parts_of
from support.commands import intone
from support.mel_voices import (
    DEPARTURES,
    OWN_VOCODER,
    tiny_model,
    tiny_settings,
    with_random_weights,
    write_published_bigvgan,
    write_vocoder,
    write_wespeaker,
)


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    model, folder = tiny_model("prosody-encoder"), tmp_path_factory.mktemp("encoder")
    write_bundle(folder, "prosody-encoder", model.config, model.state_dict())
    return str(folder)


def planned(kind, shards, *settings, init=(), name="x", workers=1, departs=False):
    departures = DEPARTURES[kind] | (OWN_VOCODER if kind != "bigvgan" else {})
    settings = [tiny_settings(kind, **departures if departs else {}), *settings]
    return plan_training(Request(f"{kind}-small", shards.folder, name, workers, settings, 2, init))


def run_and_check_losses(training):
    done = training.run(save_pyfunc, lambda progress: None)
    metrics = open_client().get_run(done.run_id).data.metrics
    losses = set(training.task.loss_names) - training.task.absent()[1]
    assert all(0 < metrics[f"train/{loss}"] < math.inf for loss in losses)
    return done


@pytest.mark.parametrize("departs", [False, True])
@pytest.mark.parametrize("kind", ["grad-tts", "ditto", "bigvgan"])
def test_every_stage_gives_each_of_its_parameters_a_gradient(shards, kind, departs):
    training = planned(kind, shards, departs=departs)
    task, rows = training.task, [row | {"draw": 1} for row in shards.rows("train")]
    with_random_weights(task.model)
    torch.manual_seed(0)
    for stage in training.job.recipe.stages:
        task.begin(stage, shards)
        batch, shared = task.collate(rows), {}
        for name, optimiser in stage.optimisers.items():
            task.model.zero_grad()
            losses = task.losses(
                batch, Pass(stage.name, 0, name, shared, frozenset(optimiser.losses))
            )
            assert {losses[loss].shape for loss in optimiser.losses} == {(len(rows),)}
            sum(losses[loss].mean() for loss in optimiser.losses).backward()
            parameters = {
                k: v for k, v in task.model.named_parameters() if part_of(k) in optimiser.parts
            }
            assert [key for key, value in parameters.items() if value.grad is None] == []
    assert task.learnt_parts == set(parts_of(task))


def test_ditto_unfreezes_a_pretrained_encoder_in_its_third_stage(shards, encoder):
    def trained_in(training):
        return [stage.name for stage in training.job.recipe.stages if stage.parts & set(PARTS)]

    assert trained_in(planned("ditto", shards, init=[encoder])) == ["joint", "high"]
    assert trained_in(planned("ditto", shards)) == ["low", "medium", "joint", "high"]


@pytest.mark.parametrize("kind", ["grad-tts", "ditto"])
def test_wespeaker_takes_the_place_of_the_small_speaker_encoder(shards, encoder, tmp_path, kind):
    write_wespeaker(path := tmp_path / "speaker.onnx")
    task = planned(kind, shards, setting := f"model.speaker.wespeaker={path}").task
    assert (task.config.speaker.dimensions, "speaker_encoder" in task.learnt_parts) == (6, False)
    with pytest.raises(InputError, match=r"another model\.speaker\.wespeaker"):
        planned(kind, shards, setting, init=[encoder])


def test_a_missing_or_unlike_parent_is_refused(shards, bundle, encoder, tmp_path):
    with pytest.raises(UsageError, match="no --init brings one"):
        planned("grad-tts", shards, "model.vocoder=bigvgan")
    with pytest.raises(InputError, match="has no prosody encoder"):
        planned("grad-tts", shards, init=[str(bundle)])
    with pytest.raises(InputError, match=r"needs model\.encoder\.heads=2"):
        planned("ditto", shards, "model.encoder.heads=1", init=[encoder])
    with pytest.raises(InputError, match="another mel spectrogram"):
        planned("ditto", shards, init=[str(write_vocoder(tmp_path / "v", mel={"mels": 40}))])


def test_a_voice_trains_a_vocoder_unless_it_is_given_one_and_muon_gives_way_to_zero(
    shards, tmp_path
):
    def stages(*settings, init=()):
        request = Request("grad-tts-small", shards.folder, "x", 1, settings, 2, init)
        return {s.name: s.optimisers["main"].kind for s in plan_training(request).job.recipe.stages}

    assert stages() == dict.fromkeys(["speech", "diffusion", "vocoder"], "muon")
    given = stages("engine.zero_stage=2", init=[str(write_vocoder(tmp_path / "v"))])
    assert given == dict.fromkeys(["speech", "diffusion"], "adamw")
    with pytest.raises(UsageError, match="must train the vocoder alone"):
        stages("stages.2.optimisers.main.losses.prior=1")


@pytest.mark.parametrize(
    ("recipe", "setting", "cause"),
    [
        ("bigvgan-small", "stages.0.optimisers.main.losses={mel: 1}", "needs the loss pitch"),
        ("bigvgan-small", "model.generator.channels=256", "use bigvgan-amp-small"),
        ("bigvgan-small", "model.source_filter.periodic=false", "only if that is periodic"),
        ("grad-tts-small", "stages.2.optimisers.main.losses={vocoder_mel: 1}", "vocoder_pitch"),
        ("grad-tts-small", "stages.0.optimisers.main.parts=[fusion]", "must train frame_prior"),
    ],
)
def test_a_setting_without_effect_or_a_part_left_stale_is_refused(shards, recipe, setting, cause):
    with pytest.raises(UsageError, match=cause):
        plan_training(Request(recipe, shards.folder, "x", 1, [setting]))


def test_the_aligners_durations_are_summed_over_each_phone(shards):
    training = planned("ditto", shards, departs=True)
    task, rows = training.task, [row | {"draw": 1} for row in shards.rows("train")]
    task.begin(training.job.recipe.stages[0], shards)
    batch = task.collate(rows)
    durations = with_random_weights(task.model)._phone_durations(batch)
    assert torch.equal(durations.sum(1), batch["frame_lengths"])
    assert torch.equal((durations > 0).sum(1), batch["phone_lengths"])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "zero_stage"), [("grad-tts", 3), ("ditto", 0)])
def test_a_voice_and_its_own_vocoder_train_on_two_workers(shards, kind, zero_stage):
    setting, name = f"engine.zero_stage={zero_stage}", f"own-{kind}"
    run_and_check_losses(planned(kind, shards, setting, name=name, workers=2, departs=True))
    folder = registry.resolve(name).folder
    assert read_config(folder / "vocoder").source_filter and load_voice(folder).say("A").any()
    again = plan_training(Request(f"{kind}-small", shards.folder, "x", init=[name]))
    assert again.new_parts == [] and "vocoder" not in {s.name for s in again.job.recipe.stages}


@pytest.mark.slow
@pytest.mark.parametrize("zero_stage", [0, 3])
def test_ditto_goes_through_all_its_stages_on_two_workers(shards, encoder, tmp_path, zero_stage):
    init, name = [encoder, str(write_vocoder(tmp_path / "v"))], f"ditto{zero_stage}"
    settings = ("model.vocoder=bigvgan", f"engine.zero_stage={zero_stage}")
    training = planned("ditto", shards, *settings, init=init, name=name, workers=2)
    before = {key: value.clone() for key, value in training.task.model.named_parameters()}
    done = run_and_check_losses(training)
    after = dict(training.task.model.named_parameters())
    changed = {part_of(key) for key in before if not torch.equal(before[key], after[key])}
    assert changed == set(parts_of(training.task))
    assert open_client().get_run(done.run_id).data.tags["intone.quality"] == "energy"
    folder = registry.resolve(name).folder
    assert np.array_equal(
        *(load_voice(folder, vocoder=vocoder).say("A") for vocoder in (None, init[1]))
    )
    again = plan_training(Request("ditto-small", shards.folder, "x", init=[name]))
    assert (again.job.recipe.stages[0].name, again.new_parts) == ("low", [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*weight_norm. is deprecated")
def test_a_published_vocoder_is_fine_tuned_evaluated_and_attached(cluster, shards, tmp_path):
    def run(*arguments):
        return intone(*arguments, RAY_ADDRESS=cluster)

    write_published_bigvgan(tmp_path / "hub")
    data = ("--data", shards.folder)
    assert run("models", "import", tmp_path / "hub").stdout == "bigvgan/1\n"
    settings = ("--set", "model.activation=oscilla", "--set", "engine.zero_stage=2", "--workers", 2)
    run(
        "train",
        "bigvgan-small",
        *data,
        "--name",
        "tuned",
        "--init",
        "bigvgan",
        "--steps",
        2,
        *settings,
    )
    copies = [
        json.loads(run("evaluate", "tuned", *data, "--json", *other).stdout)["mcd"]
        for other in ((), ("--vocoder", "griffin-lim"))
    ]
    assert copies[1] < copies[0]

    run_and_check_losses(planned("grad-tts", shards, name="spoken"))
    assert run("models", "attach", "spoken", "tuned").stdout == "spoken/2\n"
    spoken = run("say", "Yes.", "-o", tmp_path / "a.wav", "--model", "spoken", "--pitch", 2)
    assert "no control of pitch" in spoken.stderr
    run("say", "Yes.", "-o", tmp_path / "b.wav", "--model", "spoken/1", "--vocoder", "tuned")
    assert np.array_equal(*(soundfile.read(tmp_path / f"{name}.wav")[0] for name in "ab"))
    compared = json.loads(run("evaluate", "spoken/1", "spoken/2", *data, "--json").stdout)
    assert compared["spoken/1"]["mcd"] != compared["spoken/2"]["mcd"]


@pytest.mark.slow
def test_a_vocoder_is_a_pyfunc(tmp_path):
    from intone_platform.tracking.runs import tracking_uri

    register_bundle("import", "plain", write_vocoder(tmp_path / "v"), {})
    mlflow.set_tracking_uri(tracking_uri())
    mel = pd.DataFrame({"mel": [np.zeros((80, 86), np.float32)]})
    [audio] = mlflow.pyfunc.load_model("models:/plain/1").predict(mel)["audio"]
    assert len(audio) == pytest.approx(2 * 24_000, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "least"), [("grad-tts", 20e6), ("ditto", 150e6), ("bigvgan", 150e6)]
)
@pytest.mark.usefixtures("no_checkpoints_left")
def test_the_paper_recipe_takes_a_step_of_each_stage_at_its_full_size(shards, kind, least):
    request = Request(f"{kind}-paper", shards.folder, f"{kind}-paper", 1, ["data.batch_size=1"], 1)
    training = plan_training(request)
    assert sum(p.numel() for p in training.task.model.parameters()) > least
    run_and_check_losses(training)
