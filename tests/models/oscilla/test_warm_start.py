"""Starting from another model's weights, and leaving its activation."""

from pathlib import Path

import pytest
import torch

from intone_models import InputError
from intone_models.layers.activation import advance_handover
from intone_models.oscilla.torch_engine import speak
from intone_models.oscilla.warm_start import (
    finalise_handover,
    warm_start_settings,
    warm_start_weights,
)
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.phonemised import Sentence
from support.voices import TINY, tiny_model, torch_model, write_untrained_bundle


@torch.no_grad()
def speech(model):
    style = torch.ones(1, model.config.style_size)
    return torch.from_numpy(
        speak(model, Sentence.plain("jˈɛs.", "en-us"), style, SynthesisOptions("")).samples
    )


@pytest.fixture(scope="module")
def snake(tmp_path_factory):
    return write_untrained_bundle(tmp_path_factory.mktemp("parent") / "snake", activation="snake")


def child_of(parent, **changes):
    model = tiny_model(**warm_start_settings(TINY, parent) | changes)
    for parameter in model.parameters():
        parameter.data.normal_()
    warm_start_weights(model, parent)
    return model


def test_a_child_keeps_its_parents_activation(snake):
    child = child_of(snake)
    assert child.config.activations == ("snake", None)
    assert torch.equal(speech(child), speech(torch_model(snake)))


def test_a_handover_starts_as_the_parent_and_ends_as_plain_oscilla(snake):
    child, parent = child_of(snake, activation="oscilla"), speech(child_of(snake))
    torch.testing.assert_close(speech(child), parent)
    advance_handover(child.generator, 0.5)
    assert finalise_handover(child)[0].activations == ("oscilla", "snake")
    advance_handover(child.generator, 1.0)
    config, weights = finalise_handover(child)
    plain = tiny_model(**config.model_dump())
    plain.load_state_dict(weights)
    assert config.activations == ("oscilla", None)
    torch.testing.assert_close(speech(plain), speech(child))
    assert not torch.allclose(speech(child), parent, atol=1e-5)


def test_a_convention_that_would_change_the_weights_meaning_is_refused(snake):
    with pytest.raises(InputError, match=r"needs model\.features=gated"):
        child_of(snake, features="continuous")


def test_a_format_1_bundle_is_a_parent():
    parent = Path(__file__).parents[2] / "formats/bundle-1"
    assert torch.equal(speech(child_of(parent)), speech(torch_model(parent)))
