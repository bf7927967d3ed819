"""The instruction reader, and the starter that has one."""

import csv
from pathlib import Path

import numpy as np
import pytest

from intone_models import load_style_model, load_voice
from intone_models.bundles.card import STARTER, Speaker, read_card
from intone_models.clsp.instructions.examples import draw_example, read_phrases
from intone_models.clsp.instructions.reading import AXES, MOODS, Reading
from intone_models.clsp.instructions.sentences import split_sentences
from intone_models.clsp.style_search import SpeakingStyle
from intone_models.synthesis.speech import SynthesisOptions
from intone_models.text.voice_assignment import NO_PITCH
from support.hub import style_starter

CARD, HEART = read_card(STARTER), SynthesisOptions("heart")
LINES = """Voice: Warm and reassuring.
Pacing: Slow and unhurried.
Pronunciation: Clear, with every consonant."""


@pytest.fixture(scope="module")
def starter():
    style_starter()
    return load_style_model()


def test_the_phrases_have_valid_labels_and_none_is_in_the_test_set():
    phrases = [*read_phrases("en"), *read_phrases("fr")]
    allowed = dict.fromkeys(AXES, ("-3", "-2", "-1", "0", "+1", "+2", "+3"))
    allowed |= {"mood": tuple(MOODS), "unsupported": ("",)}
    assert all(p.labels and all(v in allowed[k] for k, v in p.labels.items()) for p in phrases)
    with (Path(__file__).parents[3] / "benchmarks/instructions.tsv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        tested = {row["instruction"].casefold().strip(" .!") for row in rows}
    assert len(tested) > 100
    assert not tested & {phrase.text for phrase in phrases}
    assert draw_example(7) == draw_example(7) != draw_example(8)


def test_sentences_end_at_lines_and_full_stops_but_not_within_numbers():
    text = "Pace: 1.5x, e.g. brisk. NO SHOUTING!\r\n- \nTon : doux ! Merci\\nMerci"
    expected = ["Pace: 1.5x, e.g. brisk.", "No shouting!", "Ton : doux !", "Merci"]
    assert split_sentences(text) == expected


@pytest.mark.parametrize(
    "text, expected",
    [
        ("Pitch:\n  low\nVolume:\n\n  low\n\nHurry", ["Pitch: low", "Volume: low", "Hurry"]),
        (
            "**Avoid:**\r\n- haste\r\n- squeaks\r\nTone: calm",
            ["Avoid haste", "Avoid squeaks", "Tone: calm"],
        ),
        (f"{'Please ' * 6}do not\nhurry.\nlow", [f"{'Please ' * 6}do not hurry.", "low"]),
        ("don't shout\nspeak slowly", ["don't shout", "speak slowly"]),
    ],
)
def test_a_heading_joins_the_lines_below_it_and_a_wrapped_line_is_whole(text, expected):
    assert split_sentences(text) == expected


def test_a_stated_level_overrules_a_mood_and_a_voices_own_emotion_replaces_it():
    assert Reading({"rate": -3, "volume": 1}).style(CARD, HEART) == SpeakingStyle(
        rate=0.72, decibels=1.5
    )
    assert Reading({"rate": 0}, "excited").style(CARD, HEART) == SpeakingStyle(None, 1.0, 4)
    actor = Speaker(name="heart", language="en-us", emotions=["joy", "sad"])
    acted = CARD.model_copy(update={"voices": [actor], "controls_pitch": False})
    assert Reading({}, "excited").style(acted, HEART) == SpeakingStyle("joy")
    assert Reading({}, "excited").style(acted, SynthesisOptions("heart", emotion="sad")) == (
        SpeakingStyle("sad")
    )
    assert Reading({"pitch": 2}).style(acted, HEART) == SpeakingStyle(warnings=(NO_PITCH,))


@pytest.mark.parametrize(
    ("instruction", "rate", "pitch"),
    [
        ("Could you slow down for me?", -1, 0),
        ("Please don't rush.", -1, 0),
        ("QUICKLY, IN A DEEP VOICE", 1, -1),
        ("Parle d'une voix plus aiguë.", 0, 1),
        ("Pas si lentement !", 1, 0),
    ],
)
def test_the_starter_reads_directions(starter, instruction, rate, pitch):
    style = starter.reader.read(instruction).style(CARD, HEART)
    assert (np.sign(style.rate - 1), np.sign(style.semitones), style.warnings) == (rate, pitch, ())


def test_the_starter_reads_degrees_and_lines_and_says_what_it_cannot_follow(starter):
    def style(instruction):
        return starter.reader.read(instruction).style(CARD, HEART)

    assert style("Very slowly.").rate < style("Speak slowly.").rate < style("A bit slower.").rate
    assert style(LINES).rate < 1
    assert "not fully followed" in style(LINES).warnings[0]
    assert "'Pronunciation: Clear, with every conson" in style(LINES).warnings[0]
    accent = style("Use a Scottish accent.")
    assert (accent._replace(warnings=()), "not applied" in accent.warnings[0]) == (
        SpeakingStyle(),
        True,
    )
    assert style("slowly " * 585).rate < 1


def test_the_starter_scores_gender_rate_and_pitch_and_disowns_moods(starter):
    voice, text = load_voice(), "The committee will publish its findings early next spring."

    def preference(captions, **options):
        first, second = starter.score(voice.synthesise(text, **options).samples, captions)
        return first - second

    genders, paces = ["Un homme parle.", "Une femme parle."], ["Fast speech.", "Slow speech."]
    assert preference(genders, voice="michael") > 0 > preference(genders, voice="heart")
    assert preference(paces, speed=1.25) > 0 > preference(paces, speed=0.6)
    assert starter.warnings(genders + paces) == []
    assert "no emotions" in starter.warnings(["A furious man."])[0]
