"""Text in a language that a voice has not learnt."""

import pytest

from intone_models.text.front_end import phonemise_text
from intone_models.text.language_guess import other_language
from intone_models.text.voice_assignment import VoiceSet

VOICES = {"ann": "en-us", "zoé": "fr-fr"}
FRENCH = "Le train partira demain, si la neige le permet."


@pytest.mark.parametrize(
    ("text", "expected", "found"),
    [
        (FRENCH, "en", "fr"),
        ("Bonjour.", "en", "fr"),
        ("Thank you for calling.", "fr", "en"),
        ("Ich habe heute keine Zeit.", "en", "de"),
        ("No sé dónde está la estación.", "fr", "es"),
        ("Non ho capito che cosa vuoi.", "en", "it"),
        ("Привет, как дела?", "en", "ru"),
        (FRENCH, "fr", None),
        ("Flights to Los Angeles, La Paz and El Paso.", "en", None),
        ("She said it had a certain je ne sais quoi, and that was all.", "en", None),
        ("Visit la.example.de/es/un or le@des.fr", "en", None),
        ("Oscar de la Hoya won 12 fights.", "en", None),
        ("Chicken à la king.", "en", None),
        ("Encore!", "en", None),
        ("y e j c", "en", None),
        ("", "en", None),
    ],
)
def test_a_language_is_named_only_where_it_is_plain(text, expected, found):
    assert other_language(text, expected) == found


def test_real_english_is_never_taken_for_another_language(test_data):
    english, french = (
        (test_data / f"text/sentences-{family}.txt").read_text("utf-8").splitlines()
        for family in ("en", "fr")
    )
    assert {other_language(line, "en") for line in english} == {None}
    assert sum(other_language(line, "en") == "fr" for line in french) > 0.85 * len(french)


@pytest.mark.parametrize(
    ("text", "chosen", "voices", "warning"),
    [
        (FRENCH, None, ["zoé"], "looks like fr-fr, so zoé spoke"),
        (FRENCH, "ann", ["ann"], "looks like fr-fr, which ann has not learnt; zoé has"),
        ("Ich habe heute keine Zeit.", None, ["ann"], "looks like de, which ann has not learnt"),
        (
            f'<speak xml:lang="fr">{FRENCH}</speak>',
            "ann",
            ["ann"],
            "is in fr-fr, which ann has not",
        ),
        (f'<speak xml:lang="fr">{FRENCH}</speak>', None, ["zoé"], None),
        (f'<speak>Hi. <voice name="zoé">{FRENCH}</voice></speak>', None, ["ann", "zoé"], None),
        (FRENCH, "zoé", ["zoé"], None),
    ],
)
def test_the_text_chooses_a_voice_or_gets_a_warning(text, chosen, voices, warning):
    phonemised = phonemise_text(text, VoiceSet(VOICES, chosen))
    assert [sentence.voice for sentence in phonemised.sentences] == voices
    assert [warning in each for each in phonemised.warnings] == [True] * bool(warning)
