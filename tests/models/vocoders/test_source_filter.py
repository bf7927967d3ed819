"""The source-filter vocoder, before any training, against Praat and the recording."""

import numpy as np
import parselmouth
import pytest
import torch

from intone_models.audio.mel import MelConfig, VocoderMel
from intone_models.audio.pitch import pitch_at
from intone_models.source_filter.harmonic_mel import HarmonicMel, to_hertz
from intone_models.vocoders.config import BigVganConfig
from intone_models.vocoders.source_filter import SourceFilterVocoder

CONFIGS = [MelConfig(), MelConfig(rate=16_000, hop=200, fft=1024, window=800, mels=64)]


def vowel(config, hertz):
    """Half a second of harmonics under one formant, between two silences of a quarter."""
    time, harmonics = np.arange(config.rate) / config.rate, np.arange(hertz, 7000, hertz)[:, None]
    gains = 0.003 + 0.03 * np.exp(-np.square((harmonics - 1200) / 500))
    phases = np.random.default_rng(0).uniform(0, 6, harmonics.shape)
    samples = (gains * np.sin(2 * np.pi * harmonics * time + phases)).sum(0)
    return torch.tensor(samples * (np.abs(time - 0.5) < 0.25), dtype=torch.float32)[None]


@pytest.mark.parametrize("config", CONFIGS)
@pytest.mark.parametrize("hertz", [130, 210, 340])
@torch.no_grad()
def test_given_the_pitch_it_copies_the_pitch_the_level_and_the_timing(config, hertz):
    torch.manual_seed(0)
    real, analyse = vowel(config, hertz), VocoderMel(config)
    vocoder, mel = SourceFilterVocoder(BigVganConfig(mel=config, source_filter={})), analyse(real)
    copy = vocoder(mel, torch.full(mel.shape[::2], float(hertz)))
    assert copy.shape == (1, mel.shape[2] * config.hop)
    track = parselmouth.Sound(copy[0].numpy(), config.rate).to_pitch().selected_array["frequency"]
    assert np.median(track[track > 0]) == pytest.approx(hertz, rel=0.005)
    power, time = copy[0].square(), torch.arange(copy.shape[1]) / config.rate
    assert 10 * (power.sum() / real.square().sum()).log10() == pytest.approx(0, abs=2.5)
    assert (power * time).sum() / power.sum() == pytest.approx(0.5, abs=0.003)
    assert torch.equal(vocoder(mel), vocoder(mel))


@pytest.mark.parametrize("hertz", [110, 210, 340])
def test_the_ripple_that_fits_a_voice_best_is_that_of_its_pitch(hertz):
    mel = VocoderMel(CONFIGS[0])(vowel(CONFIGS[0], hertz))[0, :30, 40].numpy()
    fits = [
        np.corrcoef(ripple[:30], mel)[0, 1] for ripple in HarmonicMel(CONFIGS[0]).ripples.numpy()
    ]
    assert to_hertz(torch.tensor(np.nanargmax(fits))) == pytest.approx(hertz, rel=0.015)


def test_a_track_glides_between_frames_but_not_across_a_gap_or_an_octave():
    track = np.array([100, 110, 0, 200, 400], np.float32)
    at = pitch_at(track, np.array([-1, 0.5, 1.4, 1.6, 3.4, 3.6, 9]))
    assert at.tolist() == [100, 105, 110, 0, 200, 400, 400]
