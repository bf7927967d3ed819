"""A sentence sounds the same whatever shares its batch."""

import numpy as np
import pytest
import torch

from intone_models import InputError, load_voice
from intone_models.oscilla import model as model_module
from intone_models.oscilla import torch_engine
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.front_end import phonemise_text
from support.voices import write_untrained_bundle

TEXT = (
    "Yes. Thank you for calling. Thank you for waiting. The next train leaves from platform four."
)
SENTENCES = phonemise_text(TEXT, "en-us").sentences


def test_the_starter_gives_the_same_audio_batched_and_alone():
    voice = load_voice(engine="torch")
    requests = [(s, SynthesisOptions("default", seed=seed)) for seed, s in enumerate(SENTENCES)]
    apart = [voice.synthesise_sentence(*request) for request in requests]
    model, rows = voice._synthesiser.engine.model, []
    model.decoder.register_forward_hook(lambda module, inputs, result: rows.append(len(result)))
    *together, refused = voice.synthesise_batch(
        [*requests, (SENTENCES[0], SynthesisOptions("nobody"))]
    )
    assert max(rows) > 1
    assert isinstance(refused, InputError)
    for one, other in zip(apart, together, strict=True):
        np.testing.assert_allclose(one.samples, other.samples, atol=1e-5)
        assert one.words == other.words


@pytest.mark.parametrize("kind", ["istftnet", "hifigan"])
@torch.no_grad()
def test_the_upsampling_generators_give_the_same_audio_batched_and_alone(tmp_path, kind):
    generator = {"kind": kind, "channels": 16, "block_kernels": [3], "dilations": [1]}
    if kind == "hifigan":
        generator |= {"rates": [10, 30], "kernels": [20, 60]}
    synthesiser = load_voice(
        write_untrained_bundle(tmp_path / "b", generator=generator), engine="torch"
    )._synthesiser

    def plans():
        return [
            synthesiser.plan(s, SynthesisOptions("ann", seed=i)).inputs
            for i, s in enumerate(SENTENCES)
        ]

    apart = [synthesiser.engine.decode_batch([plan])[0] for plan in plans()]
    for one, other in zip(apart, synthesiser.engine.decode_batch(plans()), strict=True):
        np.testing.assert_allclose(one, other[: len(one)], atol=1e-4 * abs(one).max())


def test_the_layers_see_few_lengths():
    """PyTorch caches a kernel for each length, so a replica's memory would grow with them."""
    voice, seen = load_voice(engine="torch"), {}
    for name, layer in voice._synthesiser.engine.model.named_modules():
        if isinstance(layer, torch.nn.Conv1d | torch.nn.LSTM):
            layer.register_forward_pre_hook(
                lambda _, inputs, name=name: seen.setdefault(name, set()).add(inputs[0].shape)
            )
    # These differ by a few phonemes, and by less than a doubling in all.
    for words in range(20, 40):
        voice.say("Say" + " a" * words + " now.")
    assert len(seen) > 10
    assert max(map(len, seen.values())) <= 9


def test_padding_to_those_lengths_changes_no_sample(monkeypatch):
    padded = load_voice(engine="torch").say(TEXT)
    for module in (model_module, torch_engine):
        monkeypatch.setattr(module, "padded_length", lambda length: length)
    np.testing.assert_allclose(padded, load_voice(engine="torch").say(TEXT), atol=1e-4)
