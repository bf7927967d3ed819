"""What earlier releases stored must open whole. Add samples for a new format; never edit these."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from intone_jobs.endpoints.journal import Journal
from intone_models import Span, load_marker, load_style_model, load_voice
from intone_models.audio.mel import LogMel
from intone_models.audio.read import decode_flac
from intone_models.audio.write import encode_audio
from intone_models.clsp.captions import tags_of, texts_of
from intone_models.markup.passage import Passage, Phrase
from intone_models.prosody_encoder.embedding import TextEmbedder
from intone_platform.data import speaker_index
from intone_platform.data.shards import SPLITS, Shards, fingerprint, write_shard
from intone_platform.training.checkpoint import latest
from intone_platform.training.events import Progress
from intone_platform.training.job import Job
from intone_platform.training.launch import launch
from intone_platform.training.resources import plan_workers
from support.corpora import vowels
from support.toy import ToyTask, toy_recipe, write_toy_shards

HERE = Path(__file__).parent


def test_shards_1(tmp_path):
    shards = Shards.open(HERE / "shards-1")
    rows = [row for split in SPLITS for row in shards.rows(split)]
    assert sorted(row["phonemes"] for row in rows) == ["jˈɛs.", "nˈoʊ.", "ˈoʊ!"]
    assert all(len(decode_flac(row["audio"])) == 300 * len(row["pitch"]) for row in rows)
    assert fingerprint([write_shard(tmp_path / "all.parquet", rows)]) == shards.manifest.fingerprint


def test_bundle_1_says_what_it_said():
    spoken = load_voice(HERE / "bundle-1").say_phonemes("jˈɛs.", voice="zoé")
    np.testing.assert_allclose(spoken, soundfile.read(HERE / "bundle-1-yes.flac")[0], atol=2e-3)


def test_bundle_2_says_what_it_said():
    """It has the paper's parts. Its source's phase can wrap either way in a few frames."""
    voice = load_voice(HERE / "bundle-2")
    said = soundfile.read(HERE / "bundle-2-yes.flac")[0]
    assert np.abs(voice.say_phonemes("jˈɛs.", voice="zoé") - said).mean() < 0.02 * said.std()
    assert voice.synthesise("Yes.", emotion="sad", style="diffusion").samples.any()


def test_bundle_3_says_what_it_said():
    spoken = load_voice(HERE / "bundle-3").say("Oui ?", voice="zoé")
    np.testing.assert_allclose(spoken, soundfile.read(HERE / "bundle-3-oui.flac")[0], atol=2e-4)


def test_a_teachers_shards_1(tmp_path):
    shards = Shards.open(HERE / "taught-1")
    [row] = shards.rows("train")
    assert (len(row["durations"]), sum(row["durations"])) == (len("$nˈoʊ.$"), len(row["pitch"]))
    assert fingerprint([write_shard(tmp_path / "a.parquet", [row])]) == shards.manifest.fingerprint


def test_a_markup_bundle_2_predicts_what_it_predicted():
    """A cascade with a tagger beside it. Some processors run its base in bfloat16."""
    text = "Bonjour à tous. Le train partira demain, si la neige le permet."
    passage = Passage.labelled(text, [Phrase(16, pause=0.6), Phrase(41, pause=0.2), Phrase(63)])
    marker = load_marker(HERE / "markup-2")
    chances = [0.257, 0.248, 0.252, 0.298, 0.207, 0.236, 0.262, 0.311, 0.293, 0.283, 0.449, 0.238]
    assert marker.chances(passage) == pytest.approx(chances, abs=0.006)
    assert marker.values(passage)[2] == pytest.approx([-0.6, 0.48, 3.42, 445.91], 0.02, 0.15)


def test_labelled_shards_1(tmp_path):
    shards = Shards.open(HERE / "labelled-1")
    [row] = shards.rows("train")
    assert Passage.of_row(row).breaks.tolist() == [False, False, True]
    assert (len(row["words"]), len(row["measures"]), row["ssml"][:6]) == (3, 1, "<speak")
    assert fingerprint([write_shard(tmp_path / "a.parquet", [row])]) == shards.manifest.fingerprint


def test_a_markup_bundle_6_marks_as_it_marked():
    """A tagger of raw labels."""
    document = load_marker(HERE / "markup-6").mark("Bonjour à tous. Le train partira demain.")
    spans = [item for item in document if isinstance(item, Span)]
    assert [span.text for span in spans] == ["Bonjour à ", "tous. ", "Le train partira ", "demain."]
    assert [span.rate for span in spans] == pytest.approx(
        [1.1426, 1.0352, 1.0843, 0.9672], abs=2e-4
    )


def test_shards_1_with_raw_labels(tmp_path):
    shards = Shards.open(HERE / "raw-labels-1")
    [row] = shards.rows("train")
    assert Passage.of_row(row).log_ratios[-1] == pytest.approx([0.1, -0.25, 0.05, 0.5])
    assert fingerprint([write_shard(tmp_path / "a.parquet", [row])]) == shards.manifest.fingerprint


def test_a_clsp_bundle_2_scores_as_it_scored():
    scores = load_style_model(HERE / "clsp-2").score(
        vowels(), ["Slower, calmly.", "A woman's high voice."]
    )
    assert scores == pytest.approx([0.0548, 0.1285], abs=1e-3)


def test_a_clsp_bundle_5_scores_and_reads_as_it_did():
    model = load_style_model(HERE / "clsp-5")
    scores = model.score(vowels(), ["Slower, calmly.", "A high voice."])
    assert scores == pytest.approx([-0.2048, -0.1767], abs=1e-3)
    assert model.reader.read("Slower, calmly.")[:2] == (
        {"rate": -3, "pitch": 1, "volume": 0},
        "angry",
    )


def test_captioned_shards_1(tmp_path):
    shards = Shards.open(HERE / "captioned-1")
    [row] = shards.rows("train")
    assert (tags_of(row), texts_of(row, "fine")) == ({"gender": "male"}, ["It rises."])
    assert row["recorded_lufs"] == pytest.approx(-21.3)
    assert fingerprint([write_shard(tmp_path / "a.parquet", [row])]) == shards.manifest.fingerprint


def test_journal_1(tmp_path):
    (tmp_path / "a").write_text(
        '\n{"format_version": 1, "request": "ab", "answer": ["Low.", false]}'
    )
    assert Journal(tmp_path / "a").find("ab") == ["Low.", False]


@pytest.mark.parametrize(
    "name", ["checkpoint-1", pytest.param("checkpoint-2", marks=pytest.mark.slow)]
)
def test_a_checkpoint_resumes(cluster, tmp_path, name):
    """Saved two steps into the toy's second stage. The losses are an undisturbed run's.

    The second was saved by two workers at ZeRO 2.
    """
    storage = shutil.copytree(HERE / name, tmp_path / name)
    job, events = Job.checked(ToyTask, toy_recipe((3, 4)), write_toy_shards(tmp_path), 1), []
    launch(job, plan_workers(job.recipe.engine, 1), {}, storage, events.append)
    losses = {event.step: event.loss for event in events if isinstance(event, Progress)}
    assert losses == pytest.approx({3: 1.762259, 4: 2.205005}, rel=1e-4)


@pytest.mark.slow
def test_a_checkpoint_3_resumes_with_its_loss_scales(cluster, tmp_path):
    """The same run at the same step, in fp16."""
    storage = shutil.copytree(HERE / "checkpoint-3", tmp_path / "run")
    recipe, events = toy_recipe((3, 4), precision="fp16"), []
    job = Job.checked(ToyTask, recipe, write_toy_shards(tmp_path), 1)
    launch(job, plan_workers(toy_recipe().engine, 1), {}, storage, events.append)
    losses = {event.step: event.loss for event in events if isinstance(event, Progress)}
    assert losses == pytest.approx({3: 1.762259, 4: 2.205005}, rel=1e-2)
    assert latest(storage).state.loss_scales["critic"].steps_since_change == 3


def test_a_speaker_index_1_is_used_as_it_is(tmp_path, monkeypatch):
    folder = shutil.copytree(HERE / "shards-1", tmp_path / "shards")
    shutil.copy(HERE / "speakers-1/speakers.index", folder)
    monkeypatch.delattr(speaker_index, "_build")
    [row], index = (shards := Shards.open(folder)).rows("train"), shards.speakers
    assert index.languages == {"en-us": 1}
    assert speaker_index.read_clips(folder, index.clips) == [row["audio"]]


@pytest.mark.parametrize("kind", ["grad-tts", "ditto"])
def test_a_diffusion_bundle_2_says_what_it_said(kind):
    """Through a BigVGAN, since Griffin-Lim's phase follows the least rounding."""
    spoken = load_voice(HERE / f"{kind}-2", vocoder=HERE / "grad-tts-2/vocoder").say("The garden.")
    said = soundfile.read(HERE / f"{kind}-2-garden.flac")[0]
    assert np.abs(spoken - said).mean() < 0.02 * said.std()


@pytest.mark.parametrize("kind", ["grad-tts", "ditto"])
def test_a_diffusion_bundle_4_says_what_it_said(kind):
    """As spectrograms, since the harmonics' phase follows the least rounding of the pitch."""
    spoken = load_voice(HERE / f"{kind}-4", vocoder=HERE / "grad-tts-4/vocoder").say("The garden.")
    said = soundfile.read(HERE / f"{kind}-4-garden.flac", dtype="float32")[0]
    now, then = LogMel()(torch.from_numpy(np.stack([spoken, said])))
    assert (now - then).abs().mean() < 0.05 * then.std()


def test_a_prosody_encoder_bundle_2_embeds_as_it_embedded():
    clip = encode_audio(vowels(), 24_000, "wav")
    names, vectors = TextEmbedder(HERE / "prosody-encoder-2")("The garden.", "en-us", clip)
    assert names == ["ð", "ə", "ɡ", "ˈɑː", "ɹ", "d", "ə", "n"]
    assert [vector[0] for vector in vectors] == pytest.approx(
        [-1.28, -0.146, -0.245, 0.311, -0.047, -0.684, 0.538, -0.029], abs=2e-3
    )


def test_scored_and_timed_shards_1(tmp_path):
    shards = Shards.open(HERE / "timed-1")
    [row] = shards.rows("train")
    assert row["mos"] == 4.25
    assert row["phones"] == [{"name": "d", "start_seconds": 0.125, "end_seconds": 0.25}]
    assert fingerprint([write_shard(tmp_path / "a.parquet", [row])]) == shards.manifest.fingerprint
