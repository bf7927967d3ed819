"""The prosody encoder's curriculum."""

import copy
import json
from collections import Counter
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import torch
import yaml
from torch.nn import functional

from intone_jobs.evaluate.encoder import EncoderEvaluation
from intone_jobs.prepare.preparation import Preparation
from intone_jobs.prepare.utterance import Settings
from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.scoring.selection import Selection
from intone_jobs.train.planning import Request, find_recipe, plan_job, plan_training
from intone_jobs.train.sweep import Sweep
from intone_jobs.train.tasks.phoneme_batches import SharedPhoneme, choose_phones
from intone_jobs.train.tasks.reference_clips import OtherClips
from intone_models import InputError, load_voice
from intone_models.prosody_encoder.config import SpeakerConfig
from intone_models.text.phones import split_phones
from intone_platform.data.streaming import Position
from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.lineage import parents_of
from intone_platform.tracking.runs import open_client
from intone_platform.training.batch_loader import BatchLoader
from intone_platform.training.events import Metrics
from intone_platform.training.launch import launch
from intone_platform.training.resources import plan_workers
from support.commands import intone
from support.corpora import SENTENCES
from support.mel_voices import tiny_settings, with_random_weights, write_wespeaker

RECIPE, TINY = "prosody-encoder-small", tiny_settings("prosody-encoder")


def train(recipe, shards, name, *settings, init=()):
    training = plan_training(Request(recipe, shards.folder, name, 1, settings, 2, init))
    return training, training.run(save_pyfunc, lambda progress: None)


@pytest.mark.parametrize("recipe", [RECIPE, "prosody-encoder-paper"])
def test_the_sweep_has_every_row_of_table_3_and_trains_the_aligner_before_using_it(shards, recipe):
    sweep = Sweep(Request(recipe, shards.folder, "t", 1, [TINY]), ["table3"])
    jobs = {request.name: plan_training(request).job.recipe for request in sweep.requests}
    stages = {name: [stage.name for stage in job.stages] for name, job in jobs.items()}
    assert stages["t-1-2-3"] == ["mlm", "alignment", "mixed", "same"]
    assert (stages["t-3"], stages["t-1-joint"][2], len(jobs)) == (
        ["alignment", "same"],
        "joint",
        10,
    )
    assert jobs["t-2-softmax"].model["loss"] == "softmax"
    assert "speaker_encoder" in jobs["t-2"].stages[1].parts - jobs["t-2-no-adaln"].stages[1].parts


def test_what_cannot_train_is_refused_before_it_starts(shards):
    for settings, message in [
        (["curriculum=[mlm, third]"], "no stage third; the stages are alignment, mlm"),
        (["curriculum=[mixed, mixed]"], "one stage twice"),
        (["stages.2.needs=[]"], "no stage trains aligner"),
        (["stages.2.optimisers.main.losses.same=1"], "must have one optimiser"),
    ]:
        with pytest.raises(UsageError, match=message):
            plan_training(Request(RECIPE, shards.folder, "x", 1, [TINY, *settings]))
    with pytest.raises(UsageError, match="the recipe's sweeps: table3"):
        Sweep(Request(RECIPE, shards.folder, "x"), ["table9"])


def test_a_batch_has_one_phoneme_or_half_of_its_pairs_do(shards):
    rows, rng = list(shards.rows("train", ["phonemes", "seconds"])), np.random.default_rng(0)
    phones, by_fraction = (
        [split_phones(row["phonemes"]) for row in rows],
        {1: Counter(), 0.5: Counter()},
    )
    for _ in range(100):
        for batch, topic in SharedPhoneme(3)(pa.Table.from_pylist(rows), rng):
            assert len(set(batch)) == len(batch) <= 3
            for fraction, counts in by_fraction.items():
                for row_phones in (phones[row] for row in batch):
                    chosen = choose_phones(row_phones, topic, 4, fraction, rng)
                    assert len(set(chosen)) == len(chosen) > 0
                    counts.update(row_phones[index].name == topic for index in chosen)
    assert by_fraction[1][False] == 0
    assert by_fraction[0.5][True] / by_fraction[0.5].total() == pytest.approx(0.5, abs=0.03)


def test_a_batch_may_share_several_phonemes_which_its_rows_all_have_between_them(shards):
    rows, rng = list(shards.rows("train", ["phonemes", "seconds"])), np.random.default_rng(0)
    for batch, topic in SharedPhoneme(2, None, 4)(pa.Table.from_pylist(rows), rng):
        phones = [split_phones(rows[row]["phonemes"]) for row in batch]
        chosen = {each[i].name for each in phones for i in choose_phones(each, topic, 99, 1, rng)}
        assert chosen == set(topic.split()) and len(chosen) == 4


def test_a_speaker_is_never_known_from_the_utterance_itself(shards):
    clips, rows = OtherClips(shards, SpeakerConfig()), list(shards.rows("train"))
    own_pitch = rows[0]["pitch"][: 3 * 80]
    drawn = [clips.collate([rows[0] | {"draw": draw}]) for draw in range(20)]
    lengths = {int(batch["reference_lengths"]) for batch in drawn}
    assert len(own_pitch) not in lengths
    assert len(lengths) == len(rows) - 1
    assert clips.collate([rows[0] | {"speaker": "stranger"}])["reference_lengths"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "zero_stage", "phonemes"), [("same", 0, 1), ("same", 0, 3), ("joint", 3, 1)]
)
def test_two_workers_share_a_phoneme_and_give_the_gradients_of_one_process(
    shards, tmp_path, stage, zero_stage, phonemes
):
    parts = ["phoneme_stream", "word_stream", "fusion", "speaker_encoder", "acoustic", "logits"]
    main = {"parts": parts, "losses": {stage: 1}, "kind": "sgd", "lr": 0.002, "betas": [0, 0]}
    stages = [{"name": stage, "steps": 3, "optimisers": {"main": main}}]
    settings = [TINY, f"stages={json.dumps(stages)}", "curriculum=null", "every.log=1"]
    settings.append(f"model.shared_phonemes={phonemes}")
    engine = {"zero_stage": zero_stage, "accumulation": 2}
    job = plan_job(RECIPE, shards.folder, 2, [*settings, f"engine={json.dumps(engine)}"])
    torch.manual_seed(0)
    task, events = job.build_task(), []
    task.fit_to_corpus(shards, set())
    start = copy.deepcopy(with_random_weights(task.model).state_dict())
    weights = launch(
        job, plan_workers(job.recipe.engine, 2), start, tmp_path / "run", events.append
    )

    task.begin(job.recipe.stages[0], shards)
    stream = plan_job(RECIPE, shards.folder, 1, settings).stream("train", task, 0)
    worker_batches, model, losses = (
        stream.read(stream.prefetch(0, 3)[0], 0, Position()),
        task.model,
        [],
    )
    for _ in range(3):
        step = BatchLoader(stream, task, torch.device("cpu")).collate(next(worker_batches))
        batch = step.batches[0].tensors
        used = batch["phone_frames"] > 0
        symbols = batch["symbols"].take_along_dim(batch["places"][..., None], 1)[used]
        assert (len(symbols.unique(dim=0)) == 1) == (stage == "same" and phonemes == 1)
        counted = (symbols[:, None] == symbols).all(2) | (stage == "joint")
        (text, audio), logits = (x[used] for x in model.embed_pairs(batch)), model.logits()
        scores = logits["scale"] * text @ audio.T + logits["bias"]
        errors = -functional.logsigmoid(scores * (2 * torch.eye(len(text)) - 1))
        losses.append((errors * counted).sum(1).mean())
        model.zero_grad()
        losses[-1].backward()
        torch.optim.SGD(model.parameters(), 0.002).step()
    logged = [e.values for e in events if isinstance(e, Metrics)]
    actual = [values[f"train/{stage}"] for values in logged if "lr/main" in values]
    assert actual == pytest.approx([loss.item() for loss in losses], 1e-3)
    torch.testing.assert_close(weights, dict(model.state_dict()), rtol=0, atol=2e-5)
    for part in parts:
        assert max((weights[k] - start[k]).abs().max() for k in start if k.startswith(part)) > 1e-4
    assert "validation/r1_diff" in logged[-1]


@pytest.mark.slow
def test_text_then_speech_with_wespeaker_then_a_frozen_encoder_in_a_voice(shards, rows, tmp_path):
    (tmp_path / "text.txt").write_text("\n".join(SENTENCES), encoding="utf-8")
    text = Preparation(tmp_path / "text.txt", Settings(), text_only=True).run(tmp_path / "s").shards
    with pytest.raises(UsageError, match=r"no audio.*curriculum=\[mlm\]"):
        train(RECIPE, text, "x", TINY)
    write_wespeaker(speaker := tmp_path / "speaker.onnx")
    first, _ = train(RECIPE, text, "read", TINY, "curriculum=[mlm]")
    with pytest.raises(InputError, match="never trained fusion"):
        EncoderEvaluation(registry.resolve("read"), Selection(shards, ["test"]), 2)

    settings = ("curriculum=[mixed]", "model.loss=softmax", f"model.speaker.wespeaker={speaker}")
    second, _ = train(RECIPE, shards, "heard", *settings, init=["read"])
    speaker.unlink()
    bpes = (training.task.model.word_stream.bpe for training in (first, second))
    assert torch.equal(*(bpe.merges for bpe in bpes))
    assert "fusion" in second.new_parts
    save_pyfunc(registry.resolve("heard").folder, tmp_path / "pyfunc")
    table = pd.DataFrame({"text": ["Yes."], "reference": [rows[0]["audio"]]})
    result = mlflow.pyfunc.load_model(tmp_path / "pyfunc").predict(table).iloc[0]
    assert (result["phonemes"], np.shape(result["embeddings"])) == (["j", "ˈɛ", "s"], (3, 8))

    frozen = "stages.0.frozen_if_inherited=[phoneme_stream, word_stream, fusion]"
    voice, _ = train("grad-tts-small", shards, "frozen", frozen, init=["heard"])
    torch.testing.assert_close(
        *(training.task.model.fusion.state_dict() for training in (second, voice))
    )
    (clip := tmp_path / "clip.flac").write_bytes(rows[0]["audio"])
    assert load_voice(registry.resolve("frozen").folder).synthesise("A", reference=clip).seconds


@pytest.mark.slow
def test_one_command_sweeps_and_evaluates(cluster, shards):
    arguments = ("train", RECIPE, "--data", shards.folder, "--name", "row", "--steps", 2)
    arguments += ("--set", TINY, "--sweep", "curriculum=[mlm,joint],[same]", "--evaluate", "all")
    header, *table = map(str.split, intone(*arguments, RAY_ADDRESS=cluster).stdout.splitlines())
    command = ("evaluate", "row-1", "row-2", "--data", shards.folder, "--split", "all", "--json")
    result = json.loads(intone(*command, RAY_ADDRESS=cluster).stdout)
    for name in ("r1_sim", "r1_diff"):
        assert {row[0]: row[header.index(name)] for row in table} == {
            ref: f"{metrics[name]:.3f}" for ref, metrics in result.items()
        }


@pytest.mark.slow
def test_a_sweep_over_seeds_continues_variants_and_leaves_a_table_and_a_plot(
    cluster, shards, tmp_path
):
    variants = {"a": {"curriculum": ["mixed"]}, "b": {"continues": "a", "curriculum": ["same"]}}
    recipe = yaml.safe_load(find_recipe(RECIPE).read_text())
    recipe["sweeps"] = {"s": {"variants": variants, "metrics": ["r1_diff"]}}
    (path := tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    arguments = ("train", path, "--data", shards.folder, "--name", "seeded", "--steps", 1)
    arguments += (
        "--set",
        TINY,
        "--set",
        "seed=7",
        "--sweep",
        "s",
        "--seeds",
        2,
        "--evaluate",
        "all",
    )
    arguments += ("--evaluation-data", shards.folder)
    printed = intone(*arguments, RAY_ADDRESS=cluster).stdout
    resumed = intone(*arguments, "--resume", RAY_ADDRESS=cluster)
    assert (resumed.stdout, resumed.stderr.count("is already scored")) == (printed, 4)
    client = open_client()
    run = client.get_run(client.get_model_version("seeded-b-seed1", "1").run_id)
    assert (run.data.params["seed"], parents_of(run)) == ("8", ["seeded-a-seed1/1"])
    files = Path(client.download_artifacts(run.data.tags["mlflow.parentRunId"], "", tmp_path))
    scores = [
        row["evaluation"]["r1_diff"] for row in json.loads((files / "comparison.json").read_text())
    ]
    table = pd.read_csv(files / "table.csv", index_col="variant")
    difference = table.loc["seeded-b minus seeded-a", "r1_diff"]
    assert difference == pytest.approx(np.mean(scores[1::2]) - np.mean(scores[::2]))
    assert f"{difference:.3f}" in printed.splitlines()[-1]
    assert (files / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_paper_recipe_takes_a_step_of_each_stage_at_its_full_size(shards):
    everything = "curriculum=[mlm, mixed, same, joint]"
    training, done = train("prosody-encoder-paper", shards, "encoder-paper", everything)
    assert sum(p.numel() for p in training.task.model.parameters()) > 20e6
    metrics = open_client().get_run(done.run_id).data.metrics
    assert all(0 < metrics[f"train/{loss}"] < 100 for loss in training.task.loss_names)
