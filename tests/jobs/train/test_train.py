"""`intone train`, and what it leaves in MLflow."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
import yaml

from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.train.planning import Request, plan_job, plan_training
from intone_jobs.train.sweep import Sweep
from intone_models import InputError, load_voice
from intone_models.audio.write import to_pcm16
from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.runs import Run, open_client, tracking_uri
from support.commands import intone
from support.voices import TINY_OVERRIDES, torch_model


def tiny(shards, name, *overrides, steps=4, **options):
    overrides = [TINY_OVERRIDES[1], *overrides]
    request = Request("oscilla-small", shards.folder, name, 1, overrides, steps)
    return plan_training(replace(request, **options))


def test_the_run_records_recipe_data_code_metrics_and_samples(trained, shards, tmp_path):
    client = open_client()
    run = client.get_run(trained["run_id"])
    assert run.info.status == "FINISHED"
    assert run.data.params["shards.fingerprint"] == shards.manifest.fingerprint
    assert run.data.params["model.decoder.channels"] == "16"
    assert {"version.intone", "version.deepspeed", "intone.source_digest"} <= set(run.data.tags)
    assert run.data.tags["intone.kernels"] == ("triton" if torch.cuda.is_available() else "cpu")
    history = client.get_metric_history(run.info.run_id, "train/mel")
    assert [metric.step for metric in history] == [2, 4, 6, 8]
    assert run.data.metrics["throughput/audio_seconds_per_second"] > 0
    assert run.data.metrics["validation/rows"] == shards.manifest.rows("validation")

    files = Path(client.download_artifacts(run.info.run_id, "", tmp_path))
    recipe = tiny(shards, "tiny", "every.log=2").job.recipe
    assert yaml.safe_load((files / "recipe.yaml").read_text()) == recipe.model_dump(mode="json")
    assert plan_job(str(files / "recipe.yaml"), shards.folder).recipe == recipe
    samples = files / "samples/step-0000008"
    assert soundfile.info(samples / "0-synthesis.wav").duration > 0.5
    for picture in ("0-spectrogram.png", "0-alignment.png"):
        assert (samples / picture).read_bytes().startswith(b"\x89PNG")


def test_pyfunc_speaks_in_a_new_process_without_ray(trained, tmp_path):
    script = f"""
import sys, mlflow
mlflow.set_tracking_uri({tracking_uri()!r})
model = mlflow.pyfunc.load_model("models:/tiny/1")
assert model.metadata.signature.inputs.input_names() == ["text"]
speech = model.predict({{"text": ["Hello there.", "Bye."]}}, params={{"speed": 0.5}})
assert len(speech) == 2 and "ray" not in sys.modules
assert len(model.predict({{"text": "One."}})) == 1
open("out.wav", "wb").write(speech.audio[0])
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = load_voice(registry.resolve("tiny/1").folder).say("Hello there.", speed=0.5)
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], expected, atol=1e-4)


def test_the_registered_model_holds_no_pickle(trained, tmp_path):
    import mlflow.artifacts

    source = open_client().get_model_version("tiny", "1").source
    folder = Path(mlflow.artifacts.download_artifacts(source, dst_path=str(tmp_path)))
    suffixes = {path.suffix for path in folder.rglob("*")}
    assert ".safetensors" in suffixes
    assert not suffixes & {".pkl", ".pt", ".pth", ".bin"}


def test_say_reads_the_registry_and_standard_input(trained, tmp_path):
    done = intone("say", "-", "-o", tmp_path / "a.wav", "--model", "tiny/1", stdin="\ufeffHi 😀")
    assert "😀" in done.stderr
    expected = load_voice(registry.resolve("tiny/1").folder).say("Hi")
    written = soundfile.read(tmp_path / "a.wav", dtype="int16")[0]
    np.testing.assert_allclose(written, to_pcm16(expected), atol=2)
    listed = json.loads(intone("models", "list", "--json").stdout)
    assert ("tiny", 1, trained["run_id"]) in [
        (v["name"], v["version"], v["run_id"]) for v in listed
    ]


def test_resuming_goes_on_in_the_same_run(trained, shards):
    steps = []
    training = tiny(shards, "tiny", "every.log=2", steps=6, resume=True)
    resumed = training.run(save_pyfunc, lambda progress: steps.append(progress.step))
    assert (steps, resumed.run_id, resumed.version) == ([5, 6], trained["run_id"], 2)
    assert open_client().get_metric_history(resumed.run_id, "train/mel")[-1].step == 10


@pytest.mark.slow
def test_resuming_a_finished_run_registers_nothing_new(shards):
    first, second = (
        tiny(shards, "retried", steps=1, resume=resume).run(save_pyfunc, print)
        for resume in (False, True)
    )
    assert first == second


def test_resuming_refuses_another_recipe_or_no_run(trained, shards):
    with pytest.raises(UsageError, match=r"seed was 0 and is now 1$"):
        tiny(shards, "tiny", "seed=1", workers=2, resume=True)
    with pytest.raises(UsageError, match="no run of never"):
        tiny(shards, "never", resume=True)


def test_a_run_keeps_its_recipe_when_an_upgrade_changes_the_shipped_one(shards):
    old = tiny(shards, "upgraded", "seed=7", steps=2)
    run = Run.start(open_client(), "upgraded", old._params())
    old._log_provenance(run)
    recipe = tiny(shards, "upgraded", steps=5, resume=True).job.recipe
    assert (recipe.seed, recipe.stages[0].steps) == (7, 5)


def test_a_run_keeps_what_it_inherited_when_an_upgrade_changes_the_starter(shards):
    """The first starter had these settings."""
    settings = ["model.question_semitones=null", "model.generator.formant_emphasis=0.3"]
    request = Request("oscilla-small", shards.folder, "tuned", 1, settings, 2, ["intone:starter"])
    old = plan_training(request)
    old._log_provenance(Run.start(open_client(), "tuned", old._params(), old.tags))
    resumed = plan_training(Request("oscilla-small", shards.folder, "tuned", resume=True))
    assert resumed.job.recipe.model == old.job.recipe.model
    assert plan_training(replace(request, overrides=[])).job.recipe.model["question_semitones"]


def test_init_loads_strictly(trained, shards):
    parent = torch_model(registry.resolve("tiny/1").folder)
    child = tiny(shards, "child", init=["tiny/1"]).task.model
    torch.testing.assert_close(child.state_dict(), parent.state_dict(), rtol=0, atol=0)
    with pytest.raises(InputError, match=r"decoder\..* should be"):
        tiny(shards, "child", "model.decoder.channels=32", init=["tiny/1"])


@pytest.mark.slow
@pytest.mark.parametrize(("zero_stage", "precision"), [(3, "bf16"), (0, "fp32")])
def test_oscilla_learns_on_two_workers(shards, zero_stage, precision):
    training = tiny(
        shards,
        f"zero{zero_stage}",
        f"engine.zero_stage={zero_stage}",
        f"engine.precision={precision}",
        "engine.accumulation=2",
        "engine.zero_options.stage3_param_persistence_threshold=0",
        "stages.0.optimisers.main.warmup_steps=0",
        "every.log=2",
        steps=8,
        workers=2,
    )
    result = training.run(save_pyfunc, lambda progress: None)
    first, *_, last = open_client().get_metric_history(result.run_id, "train/mel")
    assert last.value < 0.98 * first.value
    assert np.isfinite(load_voice(registry.resolve(result.name).folder).say("Hello.")).all()


@pytest.mark.slow
def test_a_sweep_trains_each_variant_as_a_child_run_and_compares_them(cluster, shards):
    arguments = ("train", "oscilla-small", "--data", shards.folder, "--name", "ablation")
    arguments += ("--steps", 1, *TINY_OVERRIDES, "--sweep", "model.activation=snake,relu")
    table = intone(*arguments, RAY_ADDRESS=cluster).stdout
    client = open_client()
    runs = [
        client.get_run(client.get_model_version(f"ablation-{name}", "1").run_id)
        for name in ("snake", "relu")
    ]
    assert [run.data.params["model.activation"] for run in runs] == ["snake", "relu"]
    (parent,) = {run.data.tags["mlflow.parentRunId"] for run in runs}
    assert client.get_run(parent).info.status == "FINISHED"
    row = next(line for line in table.splitlines() if "validation/mel" in line)
    assert row.split()[1:] == [f"{run.data.metrics['validation/mel']:.4f}" for run in runs]


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ("model.activation", "KEY=A,B,C"),
        ("seed=1,1", "different values"),
        ("model.activation=snake,gelu", "model.activation: Input should be"),
        ("seed=" + ",".join(map(str, range(65))), "at most 64"),
    ],
    ids=range(4),
)
def test_a_sweep_is_checked_whole_before_any_variant_trains(shards, axis, message):
    with pytest.raises(UsageError, match=message):
        Sweep(Request("oscilla-small", shards.folder, "x", 1, TINY_OVERRIDES[1:]), [axis])
