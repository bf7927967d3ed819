import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_models.clsp.captions import FINE, GLOBAL
from intone_models.clsp.captions.checklist import find_fault
from intone_models.clsp.captions.measurements import measure_voice
from intone_models.clsp.captions.rules import write_captions

SAID = "The kids are talking by the door."
TAGS = {"gender": "female", "emotion": "angry", "accent": "jamaican"}


def test_traits_are_those_that_the_contours_were_made_with():
    """Two seconds of speech that rises an octave and fades, around half a second of silence."""
    quiet = np.full(40, -90.0)
    pitch = np.insert(np.geomspace(100, 200, 160), 80, np.zeros(40))
    energy = np.insert(np.linspace(-20, -32, 160), 80, quiet)
    traits = measure_voice(np.pad(pitch, 40), np.r_[quiet, energy, quiet], "bˈɑːbi " * 4)
    assert (traits.hertz, traits.rate, traits.range_semitones) == pytest.approx(
        (141.4, 4, 9.6), 0.01
    )
    assert traits.pauses == ((0.5, 0.5),)
    assert traits.semitones == pytest.approx((-4, 0, 4), abs=0.1)
    assert np.diff(traits.decibels) == pytest.approx([-4, -4], abs=0.1)
    first = write_captions(traits, {}, 8.0, 1, "")[1].text.lower()
    for words in ("rises climbs", "upward questioning", "midway", "start beginning"):
        assert any(word in first for word in words.split())
    assert any(word in first for word in ("loud", "forceful", "strong"))


def test_without_phonemes_the_peaks_give_the_rate_and_its_change():
    phase = np.cumsum(np.r_[np.full(240, 3.0), np.full(240, 5.0)]) / 80
    traits = measure_voice(np.full(480, 150.0), -30 - 8 * np.cos(2 * np.pi * phase))
    assert (traits.rate, traits.acceleration) == pytest.approx((4, 5 / 3), 0.05)


@given(st.integers(0, 10**6), st.integers(1, 300), st.sampled_from([{}, TAGS, {"age": "34"}]))
def test_rule_captions_are_varied_repeatable_and_pass_the_checklist(seed, frames, tags):
    rng = np.random.default_rng(seed)
    pitch = (
        rng.uniform(60, 400) * rng.uniform(0.8, 1.2, frames) * (rng.random(frames) > seed % 3 / 2)
    )
    traits = measure_voice(pitch, rng.uniform(-70, -10, frames // 20 + 1).repeat(20)[:frames], "a")
    captions = write_captions(traits, tags, rng.normal(0, 6), 6, str(seed))
    assert [c.kind for c in captions] == [GLOBAL] * 6 + [FINE] * 6
    assert len({c.text for c in captions}) == 12
    assert {c.source for c in captions} == {"rules"}
    assert write_captions(traits, tags, 0, 2, "a") == write_captions(traits, tags, 0, 2, "a")
    for whole in (captions[0], captions[6]):
        assert find_fault(whole.text, SAID, tags, literal=True) is None


@pytest.mark.parametrize(
    ("caption", "check"),
    [
        ("A furious Jamaican woman speaks fast, in a high voice.", None),
        ('An angry Jamaican woman says "by the door" with a rising pitch.', None),
        ('An angry Jamaican woman stresses "two people, no music" in a low tone.', None),
        ("An angry Jamaican woman speaks fast over background music.", "background"),
        ("An angry Jamaican woman speaks fast. There are no pauses.", "absence"),
        ('An angry Jamaican woman speaks fast. She says "go away".', "transcript"),
        ("An angry Jamaican woman speaks fast. The kids are talking by the door.", "transcript"),
        ("An angry Jamaican man speaks fast.", "tags"),
        ("A calm Jamaican woman speaks fast.", "tags"),
        ("An angry woman speaks fast.", "tags"),
        ("An angry Jamaican woman speaks fast, and then a second speaker replies.", "speakers"),
        ("A conversation between friends.", "speakers"),
        ("", "form"),
        ("}{ 42 lorem ipsum", "form"),
        ("Slow. " * 1000, "form"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_the_checklist(caption, check):
    fault = find_fault(caption, SAID, TAGS, literal=True)
    assert (fault and fault.check) == check


def test_with_a_verifier_only_a_contradicted_tag_is_a_matter_for_patterns():
    assert find_fault("A livid speaker from Kingston talks fast.", SAID, TAGS, False) is None
    assert find_fault("A livid man from Kingston talks fast.", SAID, TAGS, False).check == "tags"
