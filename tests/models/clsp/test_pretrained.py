"""Frozen encoders, Whisper's encoder, and the authors' own code."""

import json
import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import torch
import transformers
from safetensors.torch import load_file, save_file

from intone_models import InputError, load_style_model
from intone_models.clsp import RATE
from intone_models.clsp.bundle import write_bundle
from intone_models.clsp.released import import_released
from intone_models.clsp.speech_models import layers_of_clip, load_speech_model
from support.corpora import vowels
from support.hub import MINILM, WHISPER_TINY, hub_model
from support.styles import (
    frozen_settings,
    tiny_clsp,
    write_released_clsp,
    write_roberta,
    write_spear,
)


@torch.no_grad()
def test_whispers_layers_are_those_of_transformers_and_any_length_has_them():
    name, noise = hub_model(WHISPER_TINY), np.random.default_rng(0).normal(0, 0.1, 30 * RATE)
    model, noise = load_speech_model(name, False), noise.astype(np.float32)
    inputs = transformers.AutoFeatureExtractor.from_pretrained(name)(
        noise, sampling_rate=RATE, return_tensors="pt"
    )
    encoder = transformers.WhisperModel.from_pretrained(name).encoder
    expected = torch.cat(encoder(**inputs, output_hidden_states=True).hidden_states)
    torch.testing.assert_close(layers_of_clip(model, noise), expected, atol=2e-3, rtol=1e-3)
    for seconds in (0.1, 30.02):
        frames = layers_of_clip(model, np.resize(noise, round(seconds * RATE))).shape[1]
        assert frames == round(50 * seconds)


def test_a_frozen_hub_encoder_is_only_named_and_no_other_takes_its_place(tmp_path):
    text = {"base": hub_model(MINILM), "frozen": True}
    write_bundle(tmp_path, model := tiny_clsp(text=text))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config.json", "model.safetensors"]
    assert sum(tensor.numel() for tensor in model.state_dict().values()) < 100_000
    slow, also_slow, other = load_style_model(tmp_path).embed_texts(["slowly", "slow", "a cat"])
    assert slow @ also_slow > slow @ other

    card = json.loads((tmp_path / "config.json").read_text())
    for base, message in [
        (hub_model(WHISPER_TINY), "does not have the weights that this style model was trained on"),
        ("nobody/nothing", "cannot load nobody/nothing from a folder or from the hub"),
        ("/etc", "lacks its pretrained encoder"),
    ]:
        card["model"]["text"]["base"], card["model"]["text"]["pin"]["revision"] = base, None
        (tmp_path / "config.json").write_text(json.dumps(card))
        with pytest.raises(InputError, match=message):
            load_style_model(tmp_path).embed_texts(["slowly"])


def test_a_hub_that_never_answers_is_reported(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{silent.getsockname()[1]}", "HF_HUB_OFFLINE": "0"}
        hub |= {"HF_HUB_CACHE": str(tmp_path), "HF_HUB_ETAG_TIMEOUT": "1"}
        script = "from intone_models.bundles.hub import *; check_hub_answers('a/b')"
        done = subprocess.run(
            [sys.executable, "-c", script], env=os.environ | hub, capture_output=True, text=True
        )
    assert "HubUnreachableError: cannot load a/b" in done.stderr


def test_a_bundle_keeps_a_copy_of_a_frozen_encoder_from_a_folder(tmp_path):
    for name in ("bundle", "encoders"):
        (tmp_path / name).mkdir()
    write_bundle(tmp_path / "bundle", tiny_clsp(**frozen_settings(tmp_path / "encoders")))
    shutil.rmtree(tmp_path / "encoders")
    assert np.isfinite(load_style_model(tmp_path / "bundle").score(vowels(), ["Low."])).all()


def test_code_like_spears_loads_where_transformers_own_loader_fails(tmp_path):
    folder = str(write_spear(tmp_path / "spear"))
    with pytest.raises(AttributeError, match="all_tied_weights_keys"):
        transformers.AutoModel.from_pretrained(folder, trust_remote_code=True)
    weights, samples = load_file(f"{folder}/model.safetensors"), vowels(rate=RATE)
    layers = layers_of_clip(load_speech_model(folder, True), samples.astype(np.float32))
    first = weights["model.weight"][:, 0] @ torch.tensor(samples[3200:7200], dtype=torch.float32)
    expected = (first + weights["model.bias"]).abs() * torch.arange(5, 11)
    torch.testing.assert_close(layers[:, 10], torch.stack([expected.tanh(), expected]))

    save_file({"model.weight": weights["model.weight"]}, f"{folder}/model.safetensors")
    with pytest.raises(InputError, match=r"lacks the weights model\.bias"):
        load_speech_model(folder, True)
    with pytest.raises(InputError, match="does not take a waveform"):
        load_speech_model(str(write_roberta(tmp_path / "roberta")), True)


def test_the_released_model_imports_and_scores_only_when_trusted(tmp_path):
    source, bundle = str(write_released_clsp(tmp_path / "clsp")), tmp_path / "bundle"
    bundle.mkdir()
    with pytest.raises(InputError, match="code of its own"):
        import_released(source, bundle, False)
    with pytest.raises(InputError, match="does not work as the released CLSP does"):
        import_released(str(write_spear(tmp_path / "spear")), bundle, True)
    import_released(source, bundle, True)
    shutil.rmtree(source)
    with pytest.raises(InputError, match="INTONE_TRUST_REMOTE_CODE=1"):
        load_style_model(bundle)
    model = load_style_model(bundle, trust_remote_code=True)
    assert (model.scale, model.dimensions) == (pytest.approx(20), 6)
    np.testing.assert_allclose(model.embed_texts(["eye"]), [[1, 3, 1, 1, 1, 2]] / np.sqrt(17), 1e-6)
    assert np.linalg.norm(model.embed_audio(vowels(0.11, silence=0))) == pytest.approx(1)
