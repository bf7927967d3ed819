"""Exported voices, in the real Piper and sherpa-onnx."""

import json
import random
import unicodedata

import numpy as np
import onnx
import pytest
import torch
from piper import PiperVoice, SynthesisConfig
from typer.testing import CliRunner

from intone_jobs.cli.app import app
from intone_models import InputError, load_voice, markup
from intone_models.audio.mel import LogMel
from intone_models.onnx_graphs.graph import Graph
from intone_models.onnx_graphs.session import Session
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.graphs.respelling import respell, spelling_rules
from intone_models.oscilla.importers.settings import STYLETTS2_SYMBOLS
from intone_models.text.phoneme_sets import respelt_sequences, spell
from intone_platform.errors import UsageError
from support.voices import TINY, UNTRAINED_VARIANTS, write_untrained_bundle

TEXT = "When we came home, the old man was sleeping by the fire."


def export(ref, out, *options):
    arguments = ["export", str(ref), "--out", str(out), *options]
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    return out


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    return export("intone:starter", tmp_path_factory.mktemp("piper") / "en_US-starter.v1.onnx")


def in_piper(path, text=TEXT, **options):
    chunks = PiperVoice.load(path).synthesize(
        text, SynthesisConfig(normalize_audio=False, **options)
    )
    return np.concatenate([chunk.audio_float_array for chunk in chunks])


def distance(one, other):
    mels = [LogMel()(torch.tensor(samples)[None])[..., 2:-2] for samples in (one, other)]
    return float((mels[0] - mels[1]).abs().mean())


def assert_as_in_intone(samples, model, text=TEXT, **options):
    """The noise has no seed there, so it may differ as much as another seed does."""
    first, second = (model.synthesise(text, seed=seed, **options).samples for seed in (0, 1))
    assert len(samples) == len(first)
    assert distance(samples, first) < 1.3 * distance(first, second)


@pytest.mark.parametrize("text", [TEXT, "Yes."])
def test_piper_says_what_intone_says(starter, text, caplog):
    assert_as_in_intone(in_piper(starter, text), load_voice(), text)
    assert "Missing phoneme" not in caplog.text


def test_sherpa_onnx_says_what_intone_says(starter):
    import sherpa_onnx

    vits = sherpa_onnx.OfflineTtsVitsModelConfig(
        model=str(starter),
        tokens=str(starter.with_suffix(".tokens.txt")),
    )
    config = sherpa_onnx.OfflineTtsConfig(sherpa_onnx.OfflineTtsModelConfig(vits))
    # From version 2, it has no eSpeak of its own.
    request, sentences = sherpa_onnx.GenerationConfig(), PiperVoice.load(starter).phonemize(TEXT)
    request.phoneme_codepoints = [list(map(ord, sentence)) for sentence in sentences]
    request.silence_scale = 1
    audio = sherpa_onnx.OfflineTts(config).generate(TEXT, request)
    assert audio.sample_rate == 24_000
    assert_as_in_intone(np.float32(audio.samples), load_voice())


@pytest.mark.parametrize("scale", [0.25, 0.8, 1.5, 4])
def test_length_scale_scales_the_length(starter, scale):
    ratio = len(in_piper(starter, length_scale=scale)) / len(in_piper(starter))
    assert ratio == pytest.approx(scale, rel=0.02)


@pytest.mark.parametrize("text", ["[[123]]", "[[ʘ]]", "Façade — “naïve” (sic) 🙂", "word " * 400])
def test_any_text_gives_finite_audio(starter, text):
    assert np.isfinite(in_piper(starter, text)).all()


def test_a_model_with_a_small_alphabet_is_exported(tmp_path):
    bundle = write_untrained_bundle(tmp_path / "b", symbols="$ .ˈjɛs")
    samples = in_piper(export(bundle, tmp_path / "v.onnx"), "Yes.")
    assert len(samples) == len(load_voice(bundle).say("Yes."))


@pytest.mark.parametrize("variant", UNTRAINED_VARIANTS)
def test_every_kind_of_model_is_exported_with_its_speakers(tmp_path, variant):
    bundle = write_untrained_bundle(tmp_path / "b", randomised=True, **UNTRAINED_VARIANTS[variant])
    path, voice = export(bundle, tmp_path / "v.onnx"), load_voice(bundle)
    onnx.checker.check_model(path, full_check=True)
    speakers = json.loads(path.with_suffix(".onnx.json").read_text())["speaker_id_map"]
    assert speakers == {"ann": 0, "ann:sad": 1}
    for number, emotion in enumerate([None, "sad"]):
        samples = in_piper(path, speaker_id=number)
        if voice._synthesiser.config.default_style == "diffusion":
            assert len(samples) > 24_000 and np.isfinite(samples).all()
            continue
        ours, other = (
            voice.synthesise(TEXT, emotion=e).samples for e in (emotion, None if emotion else "sad")
        )
        assert len(samples) == len(ours)
        size = min(len(ours), len(other))
        assert distance(samples, ours) < distance(samples[:size], other[:size])


def test_the_first_speaker_chooses_the_language(tmp_path):
    path = export(write_untrained_bundle(tmp_path / "b"), tmp_path / "v.onnx", "--voice", "zoé")
    config = json.loads(path.with_suffix(".onnx.json").read_text())
    assert (config["language"]["code"], config["num_speakers"]) == ("fr_FR", 1)
    ours = load_voice(tmp_path / "b").say("Un bon vin blanc.", voice="zoé")
    assert len(in_piper(path, "Un bon vin blanc.")) == len(ours)


@pytest.mark.parametrize("language", ["en-us", "en-gb", "it", "fr-fr"])
def test_the_graph_respells_as_intone_does(language):
    config = OscillaConfig(**TINY, spelling="kokoro", symbols=STYLETTS2_SYMBOLS + "ᵊʦʣ")
    rules, graph, rng = spelling_rules(config, language), Graph(), random.Random(0)
    alphabet = sorted(set("".join(rules)))
    graph.output(
        "out", respell(graph.input("ids", ["n"], "int64"), alphabet, rules), ["m"], "int64"
    )
    session, parts = Session(graph), [*respelt_sequences("kokoro", language), *"aɪəsçːn ä"]
    for _ in range(200):
        ipa = "".join(rng.choices(parts, k=8))
        ids = np.array([alphabet.index(symbol) for symbol in unicodedata.normalize("NFD", ipa)])
        spelt = "".join(config.symbols[token] for token in session(ids=ids)[0])
        assert spelt == spell(ipa, "kokoro", language, config.symbols).text, ipa


def test_what_cannot_be_exported_is_refused_and_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="only OscillaTTS voices"):
        export(markup.STARTER, tmp_path / "v.onnx")
    with pytest.raises(InputError, match="no voice 'bob'"):
        export("intone:starter", tmp_path / "v.onnx", "--voice", "bob")
    with pytest.raises(UsageError, match=r"ends in \.onnx"):
        export("intone:starter", tmp_path / "v.bin")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_kokoro_speaks_in_piper(real_kokoro, tmp_path):
    path = export(real_kokoro, tmp_path / "kokoro.onnx", "--voice", "am_michael")
    assert_as_in_intone(in_piper(path), load_voice(real_kokoro), voice="am_michael")
