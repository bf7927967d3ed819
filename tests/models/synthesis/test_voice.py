import json
import shutil

import numpy as np
import pytest
from safetensors.torch import load_file, save_file

from intone_models import InputError, load_voice
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.languages import LANGUAGES
from intone_models.text.phonemised import Sentence
from support.voices import write_untrained_bundle


@pytest.fixture(scope="module")
def voice(bundle):
    return load_voice(bundle)


def test_speech_is_repeatable_and_differs_by_voice(voice):
    first = voice.say("Hello there.")
    assert voice.voices == ["ann", "zoé"]
    assert first.dtype == np.float32
    assert first[0] == first[-1] == 0 < np.abs(first).max() <= 1
    np.testing.assert_array_equal(first, voice.say("Hello there.", voice="ann"))
    assert not np.array_equal(first, voice.say("Hello there.", voice="zoé"))


def test_speed_scales_the_length(voice):
    text = "This sentence is long enough to measure. So is this one."
    assert len(voice.say(text, speed=0.5)) / len(voice.say(text)) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("language", LANGUAGES)
def test_padding_changes_a_short_sentence_and_is_cut_from_its_audio(voice, tmp_path, language):
    padded = load_voice(write_untrained_bundle(tmp_path / "padded", shortest_seconds=1.5))
    sentence = Sentence.plain("nˈo.", language)
    plain, changed = (
        v.synthesise_sentence(sentence, SynthesisOptions("ann")).samples for v in (voice, padded)
    )
    assert len(plain) == len(changed)
    assert not np.allclose(plain, changed, atol=1e-4)


def test_skipped_characters_warn(voice):
    with pytest.warns(UserWarning, match="😀"):
        voice.say("Hi 😀")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"voice": "bob"}, "it has ann, zoé"),
        ({"speed": 9}, "between"),
        ({"speed": np.nan}, "between"),
    ],
)
def test_wrong_options_are_named(voice, options, message):
    with pytest.raises(InputError, match=message):
        voice.say("Hi", **options)


def test_a_bundles_files_are_as_readable_as_any_other(bundle):
    assert len({file.stat().st_mode for file in bundle.iterdir()}) == 1


def edit_config(folder, **changes):
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | changes))


def drop_a_weight(folder):
    weights = load_file(folder / "model.safetensors")
    del weights["decoder.text_skip.bias"]
    save_file(weights, folder / "model.safetensors")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (drop_a_weight, "decoder.text_skip.bias is missing"),
        (lambda folder: (folder / "model.safetensors").unlink(), "missing or damaged"),
        (lambda folder: (folder / "voices.safetensors").write_bytes(b"x"), "missing or damaged"),
        (lambda folder: (folder / "config.json").write_text("[]"), "damaged"),
        (lambda folder: (folder / "config.json").unlink(), "not a model bundle"),
        (lambda folder: edit_config(folder, format_version=99), "upgrade Intone"),
        (lambda folder: edit_config(folder, kind="other"), "'other' model"),
        (lambda folder: edit_config(folder, model={}), "no valid model"),
    ],
)
def test_a_damaged_bundle_never_loads(bundle, tmp_path, damage, message):
    damage(shutil.copytree(bundle, tmp_path / "copy"))
    with pytest.raises(InputError, match=message):
        load_voice(tmp_path / "copy")
