"""Whisper's two engines, and the cache of converted models."""

import numpy as np
import pytest
import safetensors.torch
import soxr

from intone_models import InputError, load_voice
from intone_models.metrics.recognition import error_rates
from intone_models.recognition import conversion
from intone_models.recognition.transformers_engine import TransformersEngine
from intone_models.recognition.whisper import Whisper, fetch_whisper
from support.corpora import SENTENCES
from support.hub import WHISPER_TINY, hub_model
from support.peers import write_whisper


def test_the_engine_for_a_gpu_hears_a_batch_as_the_cpus_hears_each_clip():
    texts, voice = SENTENCES[2:4], load_voice()
    clips, whisper = (
        [np.pad(voice.say(t, voice="default"), 2400) for t in texts],
        Whisper(hub_model(WHISPER_TINY), "cpu"),
    )
    engine = TransformersEngine(fetch_whisper(WHISPER_TINY), "cpu")
    resampled = [soxr.resample(clip, 24_000, 16_000) for clip in clips]
    pairs = zip(whisper.transcribe(clips, "en"), engine.transcribe(resampled, "en"), strict=True)
    for text, (ours, batched) in zip(texts, pairs, strict=True):
        assert error_rates(text, ours.text)["wer"].amount <= 1
        assert error_rates(text, batched.text)["wer"].amount <= 1
        assert batched.log_probability == pytest.approx(ours.log_probability, abs=0.12)
        assert batched.no_speech_probability == pytest.approx(ours.no_speech_probability, abs=0.02)
        assert batched.languages["en"] == pytest.approx(ours.languages["en"], abs=0.05)
    for text, clip, words in zip(
        texts, resampled, engine.timed_words(resampled, "en"), strict=True
    ):
        assert error_rates(text, "".join(word.text for word in words))["wer"].amount <= 1
        assert 0.5 < words[-1].start < len(clip) / 16_000


@pytest.fixture
def cache(tmp_path, monkeypatch):
    (folder := tmp_path / "cache").mkdir()
    monkeypatch.setattr(conversion, "cached_assets_path", lambda *_: folder)
    return folder


def test_a_model_is_converted_once_and_again_if_it_changes(tmp_path, cache):
    folder = write_whisper(tmp_path / "model")
    written = ((first := conversion.converted(folder)) / "model.bin").stat().st_mtime_ns
    assert (conversion.converted(folder) / "model.bin").stat().st_mtime_ns == written
    assert conversion.converted(write_whisper(folder)) != first


def test_missing_weights_are_refused_and_leave_nothing_in_the_cache(tmp_path, cache):
    weights = safetensors.torch.load_file(
        path := write_whisper(tmp_path / "m") / "model.safetensors"
    )
    del weights["model.encoder.conv1.weight"]
    safetensors.torch.save_file(weights, path, {"format": "pt"})
    with pytest.raises(InputError, match="lacks the weights"):
        Whisper(str(path.parent), "cpu")
    assert not [entry for entry in cache.iterdir() if entry.is_dir()]
