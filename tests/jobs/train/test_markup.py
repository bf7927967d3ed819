"""Markup models through the platform: trained, registered, evaluated and used."""

import json
from pathlib import Path
from xml.etree import ElementTree

import mlflow.pyfunc
import numpy as np
import pyarrow as pa
import pytest

from intone_jobs.evaluate.markup import MarkupEvaluation, Options
from intone_jobs.prepare.preparation import Preparation
from intone_jobs.prepare.utterance import Settings
from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.scoring.selection import Selection
from intone_jobs.train.planning import Request, find_recipe, plan_job, plan_training
from intone_jobs.train.tasks.markup import Bootstrap, MarkupTask
from intone_models import InputError, load_marker
from intone_models.bundles.card import read_card
from intone_models.bundles.weights import read_tensors
from intone_models.markup import ATTRIBUTES
from intone_models.markup.config import TaggerConfig
from intone_models.markup.passage import Passage
from intone_platform.data.sampling import LengthBuckets
from intone_platform.data.shards import Shards
from intone_platform.errors import UsageError
from intone_platform.tracking.runs import open_client
from intone_platform.training.recipe import load_recipe
from intone_serve.rollout.references import resolve
from support import remote
from support.commands import intone
from support.hub import MINILM, hub_model
from support.peers import smollm2

TEXT = "alors, le train part, demain matin."


def train(recipe, shards, name, *overrides, **options):
    request = Request(recipe, shards.folder, name, overrides=overrides, **options)
    return plan_training(request).run(save_pyfunc, lambda progress: None)


def evaluate(ref, shards, splits=("test",), **options):
    evaluation = MarkupEvaluation(ref, Selection(shards, splits), Options(**options))
    return evaluation.run(1, lambda rows: None)[1]


@pytest.fixture(scope="module")
def cascade(labelled, language_model):
    faster = [f"stages.{n}.optimisers.main.lr=5e-3" for n in (0, 1)]
    faster.append("stages.1.optimisers.main.lr_ratios={}")
    settings = f"model.base={language_model}", "engine.zero_stage=2", "model.confidence=1", *faster
    return train("ssml-cascade-small", labelled, "cascade", *settings, workers=2, steps=40)


@pytest.mark.slow
def test_the_cascade_learns_in_four_bits_on_two_workers(cascade, labelled, cluster):
    run = open_client().get_run(cascade.run_id).data
    assert (run.params["workers"], run.tags["intone.nf4_layers"]) == ("2", "14")
    weights = read_tensors(resolve("cascade").folder / "model.safetensors")
    assert all(value.any() for key, value in weights.items() if "adapter.up" in key)
    base = read_tensors(resolve("cascade").folder / "base/model.safetensors")
    assert sum(key.endswith("bitsandbytes__nf4") for key in base) == 14

    done = intone(
        *("evaluate", "cascade", "rules:punctuation", "--data", labelled.folder, "--json"),
        *("--encoder", hub_model(MINILM)),
        RAY_ADDRESS=cluster,
    )
    ours, rule = json.loads(done.stdout).values()
    assert rule["break_f1"] == pytest.approx(0.8) and "perplexity" not in rule
    assert ours["break_f1"] > 0.9 and ours["break_mae"] < ours["break_mae_constant"] / 2
    assert rule["ssml_similarity"] < ours["ssml_similarity"] <= 1
    assert (rule["break_tags"], rule["break_tags_reference"]) == (12, 8)
    run_id = done.stderr.split("MLflow run ")[1].split()[0]
    assert open_client().get_run(run_id).data.metrics == pytest.approx(ours)


@pytest.mark.slow
def test_the_command_and_the_pyfunc_give_the_models_own_ssml(cascade):
    expected = load_marker(resolve("cascade").folder).ssml(TEXT, "polly")
    done = intone("markup", "-", "--model", "cascade", "--dialect", "polly", stdin=TEXT)
    assert (done.stdout, done.stderr) == (f"{expected}\n", "")
    source = open_client().get_model_version("cascade", "1").source
    table = mlflow.pyfunc.load_model(source).predict({"text": [TEXT]}, {"dialect": "polly"})
    assert table["ssml"].tolist() == [expected]


def test_markup_needs_no_model_and_refuses_what_it_cannot_mark():
    text = "Été < hiver & « pluie »."
    done = intone("markup", text, PYTHONIOENCODING="ascii")
    assert "".join(ElementTree.fromstring(done.stdout).itertext()) == text
    assert "nothing to mark" in intone("markup", " ! ", status=2).stderr


def test_a_chat_endpoint_is_prompted_with_examples_from_the_training_split(labelled, monkeypatch):
    answers = {row["text"]: row["ssml"] for row in labelled.rows("test")}

    def chat(path, headers, body):
        reply = (
            f"<think>hm</think>```xml\n{answers[json.loads(body)['messages'][-1]['content']]}```"
        )
        return 200, json.dumps({"choices": [{"message": {"content": reply}}]}).encode()

    monkeypatch.setenv("INTONE_ENDPOINT_KEY", "sk-chat")
    with remote.serving(chat) as (url, seen):
        scores = evaluate("prompt:qwen2.5:7b", labelled, endpoint=f"{url}/v1/", shots=3)
    assert scores["break_f1"] == scores["valid_ssml"] == scores["text_kept"] == 1
    assert max(scores[f"{name}_mae"] for name in ATTRIBUTES) < 0.1
    path, headers, body = seen[0]
    assert (path, headers["Authorization"]) == ("/v1/chat/completions", "Bearer sk-chat")
    assert json.loads(body)["model"] == "qwen2.5:7b"
    shown = [turn["content"] for turn in json.loads(body)["messages"][1:-1:2]]
    training = [row["text"] for row in labelled.rows("train")]
    assert [any(text.startswith(example) for text in training) for example in shown] == [True] * 3


def test_a_bootstrap_repeats_the_same_rows_in_every_epoch():
    window = pa.table({"id": list(map(str, range(2000))), "seconds": np.ones(2000)})

    def counts(number, epoch):
        batches = Bootstrap(LengthBuckets(8), number)(window, np.random.default_rng(epoch))
        return np.bincount(np.concatenate(batches), minlength=2000)

    assert np.array_equal(counts(1, 0), counts(1, 1))
    assert not np.array_equal(counts(1, 0), counts(2, 0))
    assert (counts(1, 0) == 0).mean() == pytest.approx(1 / np.e, abs=0.03)


def test_the_recipes_fit_their_tasks_and_mistakes_are_named(labelled, shards, language_model):
    for name in ("cascade-paper", "bert-paper", "bert-small", "bilstm-paper", "bilstm-small"):
        base = language_model if "cascade" in name else hub_model(MINILM)
        job = plan_job(f"ssml-{name}", labelled.folder, overrides=[f"model.base={base}"])
        assert len(job.recipe.stages) == 1 + ("cascade" in name)
    paper = load_recipe(find_recipe("ssml-cascade-paper")).model
    assert (paper["base"], paper["rank"], paper["alpha"]) == ("Qwen/Qwen2.5-7B", 8, 16)
    with pytest.raises(InputError, match=r"cannot load Qwen/Qwen2\.5-7B"):
        plan_job("ssml-cascade-paper", labelled.folder)
    with pytest.raises(UsageError, match="intone annotate"):
        plan_job("ssml-tagger", shards.folder)


def test_raw_labels_are_learnt_where_the_shards_have_them(labelled):
    def labels(asked, shards):
        return MarkupTask.complete_config(TaggerConfig(labels=asked), shards).labels

    older = Shards.open(Path(__file__).parents[2] / "formats/labelled-1")
    assert plan_job("ssml-tagger", labelled.folder).recipe.model["labels"] == "raw"
    assert labels("paper", labelled) == labels("auto", older) == "paper"
    with pytest.raises(UsageError, match=r"log_ratios.*--overwrite"):
        labels("raw", older)


@pytest.mark.slow
def test_the_starter_brings_its_breaks_to_a_model_of_the_papers_labels(labelled):
    settings = "model.labels=paper", "stages.0.optimisers.main.lr=1e-9"
    train("ssml-tagger", labelled, "paper", *settings, steps=2, init=["ssml-starter"])
    ours, starter = load_marker(resolve("paper").folder), load_marker()
    passage = Passage.unmarked(TEXT)
    assert ours.chances(passage) == pytest.approx(starter.chances(passage), abs=1e-4)
    assert read_card(resolve("paper").folder).format_version == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe, settings, score",
    [
        ("ssml-tagger", ["model.members=2"], "break_f1"),
        ("ssml-bert-small", [f"model.base={hub_model(MINILM)}", "model.bootstrap=1"], "break_f1"),
        ("ssml-bilstm-small", [f"model.base={hub_model(MINILM)}", "model.window=4"], "pitch_mae"),
    ],
)
def test_the_tagger_and_the_baselines_train(labelled, recipe, settings, score):
    train(recipe, labelled, recipe, *settings, steps=30)
    scores = evaluate(recipe, labelled)
    if score == "break_f1":
        assert scores[score] > 0.9
    else:
        assert scores[score] < 2 * scores[f"{score}_constant"] and "break_f1" not in scores


@pytest.mark.slow
def test_the_papers_recipe_steps_on_the_real_smollm2_under_zero_3_beside_a_tagger(labelled):
    settings = f"model.base={smollm2()}", "engine.zero_stage=3", "data.batch_size=2"
    train(
        "ssml-cascade-paper", labelled, "real", *settings, workers=2, steps=2, init=["ssml-starter"]
    )
    weights = read_tensors(resolve("real").folder / "model.safetensors")
    starter = read_tensors(resolve("ssml-starter").folder / "model.safetensors")
    assert all(weights[f"tagger.{key}"].equal(value) for key, value in starter.items())
    assert all(value.any() for key, value in weights.items() if "adapter.up" in key)
    assert load_marker(resolve("real").folder).mark(TEXT) != load_marker().mark(TEXT)


@pytest.mark.slow
def test_the_starter_beats_the_rules_and_a_constant_on_unseen_recordings(
    cluster, test_data, tmp_path
):
    shards = Preparation(test_data / "corpora/rhapsodie", Settings()).run(tmp_path / "s").shards
    ours, rule = (
        evaluate(ref, shards, ["validation", "test"]) for ref in ("ssml-starter", "rules:sentences")
    )
    assert ours["rate_r2"] >= 0.28
    assert ours["break_f1"] >= 0.52 and ours["break_f1"] > rule["break_f1"]
    assert all(ours[f"{name}_mae"] <= ours[f"{name}_mae_constant"] for name in ATTRIBUTES)
