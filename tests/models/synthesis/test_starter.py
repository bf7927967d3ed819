"""The voices that the package ships."""

import numpy as np
import pytest

from intone_jobs.train.planning import find_recipe
from intone_models import load_voice
from intone_models.bundles.card import STARTER, read_card
from intone_models.metrics.recognition import RecognitionScorer
from intone_models.metrics.scorer import Utterance
from intone_models.oscilla.config import OscillaConfig
from intone_platform.training.recipe import load_recipe
from support.corpora import SENTENCES
from support.hub import WHISPER_TINY, hub_model
from support.listening import final_semitones, pause_after

FRENCH = [
    "Le train partira demain matin.",
    "Nous avons perdu les clés de la maison.",
    "Il pleut beaucoup dans le nord du pays.",
    "Merci de votre appel, et bonne journée.",
]
# The last of each asks for more than yes or no.
ENGLISH = ["Are you coming home", "Can I leave now", "Did you see the moon", "Where is the moon"]
QUESTIONS = dict.fromkeys(["heart", "michael", "default"], ENGLISH)
QUESTIONS["siwis"] = ["Tu viens demain", "Est-ce que le train arrive", "Où est la gare"]


def test_it_fits_in_30_megabytes_with_its_card():
    assert sum(file.stat().st_size for file in STARTER.iterdir()) <= 30e6
    assert "intone train oscilla-distil" in (STARTER / "README.md").read_text(encoding="utf-8")
    assert load_voice().voices == ["heart", "default", "michael", "siwis"]


@pytest.mark.parametrize("name", QUESTIONS)
def test_whisper_understands_it(name):
    voice, whisper = load_voice(), RecognitionScorer(hub_model(WHISPER_TINY), "cpu")
    texts, language = (FRENCH, "fr-fr") if name == "siwis" else (SENTENCES, "en-us")
    clips = {text: voice.say(text, voice=name) for text in texts}
    scores = whisper.score_batch(
        [Utterance(c, c, 24_000, text, language) for text, c in clips.items()]
    )
    errors, words = np.sum([score["wer"] for score in scores], axis=0)
    assert errors / words <= 0.15, [score["heard"] for score in scores]


def test_whisper_understands_one_or_two_words():
    voice, whisper = load_voice(), RecognitionScorer(hub_model(WHISPER_TINY), "cpu")
    texts = ["Hello", "Yes.", "Oh!", "Why?", "Maybe.", "Help!", "Come in.", "Hello world"]
    clips = {text: np.pad(voice.say(text), 4800) for text in texts}
    scores = [whisper(Utterance(clip, clip, 24_000, text, "en-us")) for text, clip in clips.items()]
    assert sum(score["wer"].amount > 0 for score in scores) <= 1, [s["heard"] for s in scores]


def test_it_is_the_model_of_its_recipe():
    recipe = load_recipe(
        find_recipe("oscilla-distil"),
        ["model.default_voice=heart", "model.unemphasised_voices=[default]"],
    )
    assert OscillaConfig(**read_card(STARTER).model) == OscillaConfig(**recipe.model)


@pytest.mark.parametrize("text", ["Yes.", "A", "Oh!"])
def test_one_word_is_short_and_audible(text):
    samples = load_voice().say(text)
    assert 0.15 < len(samples) / 24_000 < 1.2
    assert 0.05 < np.abs(samples).max() < 1


@pytest.mark.parametrize("name", QUESTIONS)
def test_only_a_yes_no_question_ends_on_a_rise(name):
    def rise(words):
        question, statement = (voice.say(words + mark, voice=name) for mark in "?.")
        return final_semitones(question) - final_semitones(statement)

    voice, (*yes_no, other) = load_voice(), QUESTIONS[name]
    assert min(map(rise, yes_no)) >= 3 > rise(other)


@pytest.mark.parametrize("name", ["heart", "michael", "default"])
def test_a_strong_mark_pauses_at_least_as_long_as_a_comma(name):
    voice, marks = load_voice(), (",", "…", ":", " —")
    speeches = (voice.synthesise(f"I was sure{mark} now I wonder.", voice=name) for mark in marks)
    comma, *others = (pause_after(speech, 2) for speech in speeches)
    assert min(others) >= max(comma, 0.25)
