"""Recipes on real pretrained models, which they load from the hub by name."""

import numpy as np
import pytest

from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.train.planning import Request, plan_training
from intone_models import load_marker, load_style_model
from intone_models.bundles.weights import read_tensors
from intone_serve.rollout.references import resolve
from support.corpora import vowels
from support.hub import DISTILGPT2, ROBERTA, WAV2VEC2, hub_model

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_checkpoints_left")]


def train_bundle(recipe, shards, name, *overrides):
    request = Request(recipe, shards.folder, name, overrides=overrides, steps=2)
    plan_training(request).run(save_pyfunc, lambda progress: None)
    return resolve(name).folder


def test_the_papers_clsp_recipe_steps_on_roberta_and_wav2vec2(captioned):
    bases = f"model.text.base={hub_model(ROBERTA)}", f"model.speech.base={hub_model(WAV2VEC2)}"
    settings = "data.batch_size=2", "engine.precision=fp32"
    model = load_style_model(train_bundle("clsp-paper", captioned, "hub-style", *bases, *settings))
    slow, again, other = model.embed_texts(["A slow voice.", "A slow voice.", "He shouts!"])
    np.testing.assert_allclose(slow, again, atol=1e-5)
    assert slow @ other < 0.9999
    assert np.linalg.norm(model.embed_audio(vowels().astype(np.float32))) == pytest.approx(1)


def test_the_cascade_trains_its_adapters_on_distilgpt2(labelled):
    base = f"model.base={hub_model(DISTILGPT2)}"
    bundle = train_bundle("ssml-cascade-small", labelled, "hub-cascade", base)
    weights = read_tensors(bundle / "model.safetensors")
    adapters = [value for key, value in weights.items() if "adapter.up" in key]
    assert adapters and all(value.any() for value in adapters)
    assert "demain" in load_marker(bundle).ssml("alors, le train part, demain matin.")
