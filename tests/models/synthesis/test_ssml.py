"""What SSML asks for, measured in the audio of the starter and of Kokoro."""

import numpy as np
import pytest

from intone_models import load_voice
from support.listening import audio_of, decibels, longest_silence, praat_pitch, semitones_apart

SENTENCE = (
    "<speak>When we came home, {}the old man was reading a long letter{} by the fire.</speak>"
)
BEFORE, INSIDE, AFTER = slice(4), slice(4, 12), slice(12, None)


@pytest.fixture(scope="module", params=["starter", pytest.param("kokoro", marks=pytest.mark.slow)])
def voice(request):
    return load_voice(request.getfixturevalue("real_kokoro") if request.param == "kokoro" else None)


@pytest.fixture(scope="module")
def plain(voice):
    return voice.synthesise(SENTENCE.format("", ""))


def with_prosody(voice, attribute):
    return voice.synthesise(SENTENCE.format(f"<prosody {attribute}>", "</prosody>"))


def median_hertz(speech, words):
    track = praat_pitch(audio_of(speech, words))
    return np.median(track[track > 0])


def test_a_tag_that_changes_nothing_leaves_the_intonation_whole(voice, plain):
    tagged = voice.synthesise(SENTENCE.format('<mark name="a"/><prosody rate="1">', "</prosody>"))
    np.testing.assert_array_equal(tagged.samples, plain.samples)
    assert tagged.marks[0].seconds == plain.words[4].start_seconds


@pytest.mark.parametrize("semitones", [-2, 2])
def test_pitch(voice, plain, semitones):
    changed = with_prosody(voice, f'pitch="{semitones:+}st"')
    for words, expected in ((BEFORE, 0), (INSIDE, semitones), (AFTER, 0)):
        moved = semitones_apart(audio_of(changed, words), audio_of(plain, words))
        assert moved == pytest.approx(expected, abs=0.5)


def test_pitch_in_hertz(voice, plain):
    raised, fixed = (with_prosody(voice, f'pitch="{value}"') for value in ("+30Hz", "240Hz"))
    assert median_hertz(raised, INSIDE) - median_hertz(plain, INSIDE) == pytest.approx(30, abs=6)
    assert median_hertz(fixed, INSIDE) == pytest.approx(240, rel=0.03)


@pytest.mark.parametrize("percent", [80, 125])
def test_rate(voice, plain, percent):
    changed = with_prosody(voice, f'rate="{percent}%"')
    usual = len(audio_of(plain, INSIDE))
    grown = len(changed.samples) - len(plain.samples)
    assert 100 * usual / (usual + grown) == pytest.approx(percent, rel=0.05)
    for words in (BEFORE, AFTER):
        assert len(audio_of(changed, words)) == pytest.approx(len(audio_of(plain, words)), rel=0.05)


@pytest.mark.parametrize("change", [-6, 6])
def test_volume(voice, plain, change):
    changed = with_prosody(voice, f'volume="{change:+}dB"')
    for words, expected in ((BEFORE, 0), (INSIDE, change), (AFTER, 0)):
        gain = decibels(audio_of(changed, words)) - decibels(audio_of(plain, words))
        assert gain == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    "text", ["We came {} home late.", "We came, {} and left.", "<s>We came</s>{}<s>Go now</s>"]
)
def test_a_break_and_the_marks_on_each_side_of_it(voice, text):
    pause = '<mark name="a"/><break time="800ms"/><bookmark mark="b"/>'
    speech = voice.synthesise(f"<speak>{text.format(pause)}<mark name='end'/></speak>")
    assert longest_silence(speech.samples) == pytest.approx(0.8, abs=0.05)
    before, after, end = (mark.seconds for mark in speech.marks)
    assert after - before == pytest.approx(0.8)
    assert after == speech.words[2].start_seconds
    assert speech.words[1].end_seconds <= before + 1e-6
    assert speech.words[-1].end_seconds <= end <= speech.seconds + 1e-6


def test_a_paragraph_pauses_longer_than_a_sentence(voice):
    sentences, paragraphs = (
        voice.synthesise(f"<speak><{tag}>We came</{tag}><{tag}>Go now</{tag}></speak>")
        for tag in "sp"
    )
    assert paragraphs.seconds - sentences.seconds == pytest.approx(0.4)
