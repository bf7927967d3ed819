import json

import numpy as np
import pytest
import soundfile
import torch
from sklearn import metrics

from intone_models import InputError, load_style_model
from intone_models.bundles.card import read_card
from intone_models.clsp.bundle import write_bundle
from intone_models.clsp.clips import Clip
from intone_models.clsp.config import Schedule
from intone_models.clsp.speech_models import wav2vec_frames
from intone_models.clsp.style_model import StyleModel
from intone_models.clsp.style_search import SpeakingStyle, choose_style
from intone_models.metrics.embeddings import accuracies, correlations, ranks, retrieval
from intone_models.text.voice_assignment import NO_PITCH
from support.corpora import vowels
from support.peers import write_wavlm
from support.styles import (
    TINY,
    frozen_settings,
    tiny_clsp,
    write_roberta,
    write_spear,
    write_whisper_encoder,
)

TEXTS = ["Slowly.", "A man speaks fast, in a low, calm voice, or a woman speaks slowly.", "high"]


@pytest.fixture(scope="module")
def clips():
    lengths = {0.11: 100, 0.6: 300, 1.23: 150, 2.5: 200}
    return [Clip.of_samples(vowels(*pair, silence=0), 24_000) for pair in lengths.items()]


@pytest.fixture(scope="module", params=["small", "group", "layer", "spear", "whisper", "frozen"])
def model(request, tmp_path_factory):
    root = tmp_path_factory.mktemp(request.param)
    if request.param == "small":
        quiet = {"dropout": 0, "augmentation": 0}
        return tiny_clsp(speech=TINY["speech"] | quiet)
    if request.param == "frozen":
        return tiny_clsp(**frozen_settings(root))
    if write := {"spear": write_spear, "whisper": write_whisper_encoder}.get(request.param):
        speech = write(root / "speech")
    else:
        quiet = dict.fromkeys(("hidden_dropout", "activation_dropout", "attention_dropout"), 0.0)
        speech = write_wavlm(root / "speech", feat_extract_norm=request.param, **quiet)
    bases = {"speech": {"base": str(speech)}, "text": {"base": str(write_roberta(root / "text"))}}
    for side in bases.values():
        side["weigh_layers"] = request.param != "group"
    return tiny_clsp(**bases, trust_remote_code=request.param == "spear")


@pytest.mark.parametrize("training", [False, True])
def test_a_clips_embedding_does_not_depend_on_its_batchs_padding(model, clips, training):
    model.train(training)
    together = model.embed_speech(model.speech_encoder.collate(clips))
    alone = torch.cat([model.embed_speech(model.speech_encoder.collate([c])) for c in clips])
    torch.testing.assert_close(together, alone, atol=2e-6, rtol=0)
    assert torch.pdist(alone).min() > 1e-3
    torch.testing.assert_close(together.norm(dim=1), torch.ones(4))


def test_a_captions_embedding_does_not_depend_on_its_batchs_padding(model):
    style_model = StyleModel(model)
    alone = np.concatenate([style_model.embed_texts([text]) for text in TEXTS])
    np.testing.assert_allclose(style_model.embed_texts(TEXTS), alone, atol=2e-6)
    assert np.abs(alone[0] - alone[1]).max() > 1e-4


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("wav2vec2", {}), ("wav2vec2", {"add_adapter": True}), ("hubert", {}), ("wavlm", {})],
)
@torch.no_grad()
def test_frames_are_counted_as_a_wav2vec_model_makes_them(kind, settings):
    import transformers

    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}
    sizes |= {"intermediate_size": 16, "conv_dim": [8] * 7, "num_conv_pos_embedding_groups": 2}
    config = transformers.AutoConfig.for_model(kind, **sizes, **settings)
    model, lengths = transformers.AutoModel.from_config(config).eval(), [1600, 1679, 1680, 16_001]
    frames = [model(torch.zeros(1, length)).last_hidden_state.shape[1] for length in lengths]
    assert wav2vec_frames(config, torch.tensor(lengths)).tolist() == frames


def test_a_bundle_holds_its_encoders_and_never_runs_their_code_unasked(model, tmp_path):
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.01
    write_bundle(tmp_path, model)
    assert read_card(tmp_path).format_version == (5 if model.config.speech.weigh_layers else 2)
    is_remote = model.config.trust_remote_code
    if is_remote:
        card = json.loads((tmp_path / "config.json").read_text())
        card["model"]["trust_remote_code"] = True
        (tmp_path / "config.json").write_text(json.dumps(card))
        with pytest.raises(InputError, match=r"code of its own; .*INTONE_TRUST_REMOTE_CODE=1"):
            load_style_model(tmp_path)
    loaded = load_style_model(tmp_path, trust_remote_code=is_remote)
    np.testing.assert_allclose(
        loaded.score(vowels(), TEXTS), StyleModel(model).score(vowels(), TEXTS), atol=1e-6
    )


def test_the_scale_starts_at_the_papers_and_is_capped():
    model = tiny_clsp()
    assert model.temperature().item() == pytest.approx(1 / 0.07)
    model.temperature.log_scale.data += 5
    assert model.temperature().item() == pytest.approx(100)


def test_gain_silence_and_sample_rate_are_not_style(style_bundle, tmp_path):
    style_model = load_style_model(style_bundle)
    soundfile.write(tmp_path / "a.flac", vowels(rate=48_000, silence=1) / 4, 48_000, "PCM_24")
    same = style_model.embed_audio(vowels()) - style_model.embed_audio(tmp_path / "a.flac")
    other = style_model.embed_audio(vowels()) - style_model.embed_audio(vowels(hertz=250))
    assert np.linalg.norm(same) < 0.1 * np.linalg.norm(other)
    for samples, message in ((np.zeros(24_000), "silent"), (np.ones(9), "a clip lasts")):
        with pytest.raises(InputError, match=message):
            style_model.embed_audio(samples)


def test_unknown_words_are_ignored_and_named_and_new_ones_keep_the_old():
    model = tiny_clsp()
    style_model = StyleModel(model)
    before = style_model.embed_texts(["slow", "SLOWER, pirate!", "slowly"])
    np.testing.assert_allclose(before, before[[0, 0, 0]], atol=1e-6)
    assert style_model.warnings(["slow pirate"])[0].endswith(": pirate")
    assert (style_model.understands("pirate"), style_model.understands("faster")) == (False, True)
    model.text_encoder.learn_words(["pirate parrot rum grog plank"])
    assert style_model.understands("pirate")
    np.testing.assert_allclose(style_model.embed_texts(["slow"])[0], before[0], atol=1e-6)


def test_the_task_schedulers_follow_equation_5():
    dynamic = Schedule(first=0.95, last=0.5, steps=10_000)
    for step in (0, 2500, 10_000, 50_000):
        assert dynamic.probability(step) == pytest.approx(max(0.5, 0.95 - step / 10_000 * 0.45))
        assert Schedule(first=0.3).probability(step) == 0.3


def test_the_measures_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    speech = rng.normal(size=(1100, 8))
    text = speech + rng.normal(size=speech.shape)
    measured, scores, labels = retrieval(ranks(speech, text)), speech @ text.T, np.arange(1100)
    for depth in (1, 5, 10):
        assert measured[f"r{depth}"] == pytest.approx(
            metrics.top_k_accuracy_score(labels, scores, k=depth)
        )
    places = (np.argsort(-scores, axis=1)[:, :10] == labels[:, None]) / np.arange(1, 11)
    assert measured["map10"] == pytest.approx(places.sum(1).mean())
    assert retrieval(ranks(np.ones((20, 4)), np.ones((20, 4))))["r10"] == 0

    truth, predicted = rng.choice([*"aaabbc"], 50), rng.choice([*"abc"], 50)
    assert accuracies(truth, predicted) == pytest.approx(
        {
            "wa": metrics.accuracy_score(truth, predicted),
            "ua": metrics.balanced_accuracy_score(truth, predicted),
        }
    )
    # Worked by hand: one of the six pairs is the wrong way round.
    assert correlations([1, 2, 3, 10], [1, 3, 2, 4]) == pytest.approx(
        {"pearson": 13 / 250**0.5, "spearman": 0.8, "kendall": 4 / 6}
    )


def test_the_search_finds_the_best_style_and_leaves_alone_what_was_not_asked_for():
    """The axes are pace, pitch, calm, and something that every text has and high speech gains."""
    anchors = np.array([[-1, 0, 0, 1], [1, 0, 0, 1], [0, -1, 0, 1], [0, 1, 0, 1]]).repeat(2, 0)

    def search(*instruction, pitch=True):
        walk = choose_style(
            np.vstack([instruction, anchors]), [None, "sad", "calm"], embeddings, pitch
        )
        try:
            while True:
                new = next(walk)
                assert new not in embeddings
                pace = np.log(max(new.rate, 0.8))
                embeddings[new] = np.array(
                    [pace, new.semitones, new.emotion == "calm", new.semitones]
                )
        except StopIteration as done:
            return done.value

    embeddings = {}
    assert search(-1, -1, 1, 1) == SpeakingStyle("calm", 0.8, -4)
    assert search(-1, 0.2, 0.01, 1) == SpeakingStyle(None, 0.8, 0)
    assert search(1, 1, 0, 1) == SpeakingStyle(None, 1.32, 6)
    assert search(0, 0, 0, 1) == SpeakingStyle()
    assert search(1, 1, 0, 1, pitch=False) == SpeakingStyle(None, 1.32, 0, (NO_PITCH,))
    assert search(1, 0, 0, 1, pitch=False) == SpeakingStyle(None, 1.32)
