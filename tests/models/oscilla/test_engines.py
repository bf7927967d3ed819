"""ONNX Runtime says what PyTorch says, with every kind of part and every control."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import torch

from intone_models import InputError, load_voice
from intone_models.audio.mel import LogMel
from intone_models.bundles.weights import read_tensors, write_tensors
from intone_models.synthesis.speech import SynthesisOptions, concatenate
from intone_models.text.front_end import phonemise_text
from support.corpora import vowels
from support.voices import UNTRAINED_VARIANTS, write_untrained_bundle

SSML = """<speak>Yes. <mark name="m"/>The <prosody pitch="+3st" rate="70%">next train</prosody>
<break time="300ms"/> leaves <prosody volume="-6dB">at nine</prosody>.</speak>"""
LONG = """<speak>When the old man came home from the station, late on Friday night: he found
<mark name="a"/>that the <break time="200ms"/> garden gate stood open and that the dog had gone
down to the river again.<mark name="b"/></speak>"""


def engines(bundle):
    return [load_voice(bundle, engine=engine) for engine in ("onnx", "torch")]


def assert_same(one, other):
    assert (one.words, one.marks) == (other.words, other.marks)
    error = np.std(one.samples - other.samples) / np.std(other.samples)
    assert error < 0.01


def spectral_distance(one, other):
    mels = [LogMel()(torch.tensor(speech.samples)[None]) for speech in (one, other)]
    return float((mels[0] - mels[1]).abs().mean())


@pytest.mark.parametrize("variant", UNTRAINED_VARIANTS)
def test_both_engines_give_the_same_samples(tmp_path, variant):
    bundle = write_untrained_bundle(tmp_path / "b", randomised=True, **UNTRAINED_VARIANTS[variant])
    voices = engines(bundle)
    soundfile.write(clip := tmp_path / "clip.wav", vowels(), 24_000)
    choices = [{"style": style, "seed": 5} for style in voices[0]._synthesiser.config.style_sources]
    for options in (*choices, {"emotion": "sad", "speed": 1.5}, {"reference": clip}):
        assert_same(*(voice.synthesise(SSML, **options) for voice in voices))


def test_one_voice_can_be_spared_the_formant_emphasis(tmp_path):
    settings = UNTRAINED_VARIANTS["continuous"] | {"unemphasised_voices": ["ann"]}
    plain = settings | {
        "generator": settings["generator"] | {"formant_emphasis": 0, "aperiodic_decibels": 0}
    }
    without = load_voice(write_untrained_bundle(tmp_path / "plain", **plain))
    for voice in engines(write_untrained_bundle(tmp_path / "spared", **settings)):
        spared, emphasised = (
            np.std(voice.say("No.", voice=name) - without.say("No.", voice=name))
            for name in ("ann", "zoé")
        )
        assert emphasised > 10 * spared


def test_a_sentence_beyond_pl_berts_positions_is_the_same(tmp_path):
    voices = engines(write_untrained_bundle(tmp_path / "b", **UNTRAINED_VARIANTS["paper"]))
    contexts = [voice._synthesiser.engine.encode("ðə vɔɪs " * 130 + "a")[1] for voice in voices]
    np.testing.assert_allclose(*contexts, atol=1e-4)


@pytest.mark.parametrize("style", ["voice", "text", "diffusion"])
def test_the_starter_in_int8_keeps_its_times_and_differs_less_than_two_seeds_do(style):
    ours, reference = (voice.synthesise(SSML, style=style) for voice in engines(None))
    assert [w.start_seconds for w in ours.words] == pytest.approx(
        [w.start_seconds for w in reference.words], abs=0.011
    )
    plain = [
        voice.synthesise("The next train leaves at nine.", style=style) for voice in engines(None)
    ]
    seeds = [load_voice().synthesise("The next train leaves at nine.", seed=n) for n in (0, 1)]
    assert spectral_distance(*plain) < spectral_distance(*seeds) / 1.5


def test_int8_keeps_a_snake_whose_alphas_are_far_apart(tmp_path):
    generator = {"channels": 128, "dilations": [1], "bands": 24}
    bundle = write_untrained_bundle(tmp_path / "b", activation="snake", generator=generator)
    weights = {k: v.clone() for k, v in read_tensors(bundle / "model.safetensors").items()}
    for key in [key for key in weights if key.endswith("alpha")]:
        weights[key][0] = 1e-4
    write_tensors(bundle / "model.safetensors", weights)
    assert_same(*(voice.synthesise(SSML) for voice in engines(bundle)))


def test_a_voice_needs_its_folder_no_longer_once_it_is_loaded(tmp_path):
    voices = engines(bundle := write_untrained_bundle(tmp_path / "b"))
    shutil.rmtree(bundle)
    soundfile.write(clip := tmp_path / "clip.wav", vowels(), 24_000)
    assert_same(*(voice.synthesise("Yes.", reference=clip) for voice in voices))


def test_threads_change_no_sample():
    text = "One sentence. And then a second, which is longer. A third. " * 3
    np.testing.assert_array_equal(*(load_voice(threads=count).say(text) for count in (1, 3)))


@pytest.mark.parametrize("speed", [0.5, 1.0])
@pytest.mark.parametrize("variant", [None, "paper"])
def test_the_pieces_of_a_sentence_add_up_to_it(tmp_path, variant, speed):
    bundle = variant and write_untrained_bundle(tmp_path / "b", **UNTRAINED_VARIANTS[variant])
    voice, [sentence] = load_voice(bundle), phonemise_text(LONG, "en-us").sentences
    options = SynthesisOptions(voice.voices[0], speed=speed * 0.8)
    whole, pieces = voice.synthesise_sentence(sentence, options), voice.split(sentence, options)
    parts = [voice.synthesise_sentence(piece, options) for piece in pieces]
    joined = concatenate(parts)
    assert len(parts) > 1 and parts[0].seconds < 0.6 * whole.seconds
    assert joined.seconds == pytest.approx(whole.seconds, abs=0.1)
    assert [mark.name for mark in joined.marks] == ["a", "b"]
    for word, expected in zip(joined.words, whole.words, strict=True):
        assert word.text == expected.text
        assert word.start_seconds == pytest.approx(expected.start_seconds, abs=0.1)
    again = voice.synthesise_sentence(pieces[0], options)
    np.testing.assert_array_equal(again.samples, parts[0].samples)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w.pop("decoder.text_skip.bias"), "decoder.text_skip.bias is missing"),
        (lambda w: w.update({"decoder.extra": torch.ones(1)}), "decoder.extra is unexpected"),
        (lambda w: w.update({"decoder.text_skip.bias": torch.ones(9)}), r"is \[9\] and should be"),
        (lambda w: w["decoder.text_skip.bias"].fill_(torch.nan), "is not finite"),
    ],
)
@pytest.mark.parametrize("engine", ["onnx", "torch"])
def test_weights_that_do_not_fit_are_refused(tmp_path, change, message, engine):
    path = write_untrained_bundle(tmp_path / "b") / "model.safetensors"
    change(weights := {key: value.clone() for key, value in read_tensors(path).items()})
    write_tensors(path, weights)
    with pytest.raises(InputError, match=message):
        load_voice(path.parent, engine=engine)


@pytest.mark.parametrize(
    "options", [{"engine": "tensorrt"}, {"engine": "onnx", "device": "cuda"}, {"threads": 0}]
)
def test_an_engine_that_cannot_run_is_refused(options):
    with pytest.raises(InputError, match=r"engine must|threads must"):
        load_voice(**options)


@pytest.mark.parametrize("command", [["say", "Hello.", "-o", "a.wav"], ["markup", "Bonjour."]])
def test_the_starters_commands_run_without_torch(tmp_path, command):
    script = "import sys; sys.modules['torch'] = None; from intone_jobs.cli.app import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *command], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert b"<speak" in done.stdout or soundfile.info(tmp_path / "a.wav").duration > 0.3
