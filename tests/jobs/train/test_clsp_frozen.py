"""CLSP on frozen encoders: the cache of their features, and a run that reads it."""

import json

import numpy as np
import pytest
import torch

from intone_jobs.scoring import style_features
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.style_embeddings import embed_rows
from intone_jobs.train.planning import plan_job
from intone_models import load_style_model
from intone_models.clsp.bundle import write_bundle
from intone_platform.data.shards import SPLITS
from intone_platform.errors import UsageError
from intone_platform.storage.paths import remove
from intone_serve.rollout.references import resolve
from support.commands import intone
from support.styles import frozen_settings, write_released_clsp


@pytest.fixture(scope="module")
def overrides(tmp_path_factory):
    sides = frozen_settings(tmp_path_factory.mktemp("frozen"))
    return [f"model.{side}={json.dumps(settings)}" for side, settings in sides.items()]


def test_cached_features_give_the_same_batches_and_vectors_and_are_computed_once(
    captioned, overrides, tmp_path, monkeypatch
):
    job = plan_job("clsp-base", captioned.folder, overrides=overrides)
    task, stage = job.build_task(), job.recipe.stages[0]
    cached = task.precompute(captioned)
    assert "audio" not in cached.manifest.columns

    def batch(shards):
        rows = shards.rows("train", task.reads(stage, shards))
        return task.collate([row | {"draw": number} for number, row in enumerate(rows)])

    torch.testing.assert_close(batch(cached), batch(captioned), atol=0.02, rtol=0.02)
    task.fit_to_corpus(cached, set())
    write_bundle(tmp_path, task.model)

    def vectors():
        by_id = embed_rows(str(tmp_path), Selection(captioned, SPLITS), 1, int)
        return np.stack([by_id[name] for name in sorted(by_id)])

    with monkeypatch.context() as patch:
        patch.setattr(style_features, "map_on_actors", None)
        patch.setattr("intone_jobs.scoring.style_embeddings.score_all", None)
        assert task.precompute(captioned) == cached
        from_cache = vectors()
    remove(cached.folder)
    # The cache is rounded, and an untrained model's vectors are close to one another.
    distances = np.linalg.norm(from_cache[:, None] - vectors(), axis=2)
    assert distances.diagonal().max() < np.median(distances) / 5


def test_settings_that_cannot_work_are_refused(captioned, overrides):
    for setting, message in [
        ("model.speech.base=null", "so need base"),
        ("model.text.frozen=false", "instruction_reader needs text.frozen"),
        ("stages.2.optimisers.main.parts=[text_head]", "trains the instruction_reader"),
    ]:
        with pytest.raises(UsageError, match=message):
            settings = [*overrides, "model.instruction_reader={}", setting]
            plan_job("clsp-base", captioned.folder, overrides=settings)


@pytest.mark.slow
def test_two_workers_train_a_reader_that_a_later_run_inherits(cluster, captioned, overrides):
    def train(name, *arguments):
        command = ("train", "clsp-base", "--data", captioned.folder, "--name", name, "--steps", 3)
        return intone(*command, *arguments, "--json", RAY_ADDRESS=cluster)

    settings = [f"--set={s}" for s in (*overrides, "model.instruction_reader={rank: 2}")]
    first = train("reader", *settings, "--workers", 2, "--set", "engine.zero_stage=3")
    second = train("heir", "--init", "reader", "--evaluate", "all")
    assert "Computing" in first.stderr
    assert "Computing" not in second.stderr
    assert "instructions:" not in second.stderr
    assert json.loads(second.stdout)["evaluation"]["utterances"] == 10
    parent, heir = (load_style_model(resolve(name).folder).reader for name in ("reader", "heir"))
    assert parent.adapter.up[0].weight.abs().max() > 0
    torch.testing.assert_close(parent.state_dict(), heir.state_dict())


@pytest.mark.slow
def test_the_released_model_is_imported_and_searches(cluster, captioned, tmp_path):
    command = ("models", "import", write_released_clsp(tmp_path / "clsp"), "--name", "released")
    assert "add --trust-remote-code" in intone(*command, status=2).stderr
    intone(*command, "--trust-remote-code")
    search = ("search", captioned.folder, "A low voice.", "--model", "released", "--json")
    found = intone(*search, RAY_ADDRESS=cluster, INTONE_TRUST_REMOTE_CODE=1)
    assert json.loads(found.stdout)["scored"] == 10
    train = ("train", "clsp-base", "--data", captioned.folder, "--name", "x", "--init", "released")
    assert "not trained further" in intone(*train, status=2).stderr


def test_init_refuses_a_parent_that_had_another_encoder(captioned, overrides, tmp_path):
    task = plan_job("clsp-base", captioned.folder, overrides=overrides).build_task()
    write_bundle(tmp_path, task.model)
    card = json.loads((tmp_path / "config.json").read_text())
    card["model"]["text"]["pin"]["digest"] = "0" * 64
    (tmp_path / "config.json").write_text(json.dumps(card))
    with pytest.raises(UsageError, match="not the encoder that --init was trained on"):
        task.load(tmp_path)
