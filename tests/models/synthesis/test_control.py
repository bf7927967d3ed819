"""Pitch, rate, volume, breaks and word times, measured in the starter voice's audio."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from intone_models import Break, InputError, Span, load_voice
from support.listening import audio_of, decibels, longest_silence, semitones_apart

BEFORE, INSIDE, AFTER = (
    "When we came home, ",
    "the old man was reading a long letter",
    " by the fire.",
)
WORDS = slice(4, 12)


@pytest.fixture(scope="module")
def voice():
    return load_voice()


def speak(voice, **ratios):
    return voice.synthesise([BEFORE, Span(INSIDE, **ratios), AFTER])


@pytest.mark.parametrize("semitones", [-2, 2])
def test_pitch_moves_inside_the_span_alone(voice, semitones):
    plain, changed = speak(voice), speak(voice, pitch=2 ** (semitones / 12))
    for words, expected in ((WORDS, semitones), (slice(4), 0), (slice(12, None), 0)):
        moved = semitones_apart(audio_of(changed, words), audio_of(plain, words))
        assert moved == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("rate", [0.8, 1.25])
def test_rate_stretches_the_span_alone(voice, rate):
    plain, changed = speak(voice), speak(voice, rate=rate)
    usual = len(audio_of(plain, WORDS))
    assert usual / (usual + len(changed.samples) - len(plain.samples)) == pytest.approx(
        rate, rel=0.03
    )
    assert changed.words[:3] == plain.words[:3]


@pytest.mark.parametrize("change", [-6, 6])
def test_volume_scales_the_span_alone(voice, change):
    plain, changed = speak(voice), speak(voice, volume=10 ** (change / 20))
    for words, expected in ((WORDS, change), (slice(4), 0)):
        gain = decibels(audio_of(changed, words)) - decibels(audio_of(plain, words))
        assert gain == pytest.approx(expected, abs=0.3)


def test_one_loud_consonant_does_not_cost_a_louder_span_its_gain(voice):
    text = "Nobody really knew why all the lions were roaring in the rain."
    plain, louder = (voice.synthesise([Span(text, volume=volume)]) for volume in (1, 2))
    assert np.abs(plain.samples).max() > 0.7
    assert np.abs(louder.samples).max() <= 1
    gain = decibels(audio_of(louder, slice(3, 8))) - decibels(audio_of(plain, slice(3, 8)))
    assert gain == pytest.approx(6.02, abs=0.5)


def test_the_loudest_volume_does_not_clip(voice):
    assert np.abs(speak(voice, volume=10).samples).max() <= 1


@pytest.mark.parametrize("speed", [1, 2])
@pytest.mark.parametrize(("before", "after"), [("We came", "home late."), ("We came.", "Go now.")])
def test_a_break_is_as_long_as_it_says(voice, before, after, speed):
    speech = voice.synthesise([before, Break(0.8), after], speed=speed)
    assert longest_silence(speech.samples) == pytest.approx(0.8, abs=0.05)
    assert speech.words[2].start_seconds - speech.words[1].end_seconds >= 0.799


def test_words_point_into_the_text_and_follow_each_other(voice):
    text = "Dr. Lee paid $40,000.  We’re well-off!"
    speech = voice.synthesise(text)
    assert [word.text for word in speech.words][:4] == ["Dr.", "Lee", "paid", "$40,000"]
    assert all(text[word.start : word.end] == word.text for word in speech.words)
    times = [time for word in speech.words for time in (word.start_seconds, word.end_seconds)]
    assert times == sorted(times)
    assert times[0] >= 0 and times[-1] <= speech.seconds


@pytest.mark.parametrize("name", ["heart", "michael", "default"])
def test_word_times_find_the_hiss_of_a_word(voice, name):
    speech = voice.synthesise("We are all cease on a mall.", voice=name)
    hiss = sosfiltfilt(butter(6, 5000, "high", fs=24_000, output="sos"), speech.samples)

    def brightness(word):
        samples = hiss[int(word.start_seconds * 24_000) : int(word.end_seconds * 24_000)]
        return np.square(samples).sum() / np.square(hiss).sum()

    assert brightness(speech.words[3]) > 0.7


def test_the_seed_decides_a_sampled_style(voice):
    first, again, other = (
        voice.synthesise("Good morning.", style="diffusion", seed=seed).samples
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_every_word_of_a_long_text_without_a_full_stop_is_spoken(voice):
    speech = voice.synthesise(" ".join(["and then the tide came in"] * 150))
    assert len(speech.words) == 900
    assert all(word.end_seconds > word.start_seconds for word in speech.words)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (lambda: [Span("Hi", pitch=3)], "pitch ratio must be between"),
        (lambda: [Span("Hi", rate=np.nan)], "rate ratio must be between"),
        (lambda: ["Hi", Break(21)], "seconds must be between"),
        (lambda: ["Hi", *[Break(20)] * 31], "add up to more than 600"),
        (lambda: [Break(1)], "nothing to say"),
        (lambda: [], "nothing to say"),
    ],
)
def test_a_wrong_document_names_the_cause(voice, document, message):
    with pytest.raises(InputError, match=message):
        voice.synthesise(document())
