"""Russian stress marks."""

import pytest

from intone_jobs.prepare.utterance import transcribe
from intone_models.metrics.recognition import error_rates
from intone_models.text.espeak import pronounce
from intone_models.text.front_end import phonemise_text
from intone_models.text.languages import find_language
from intone_models.text.phones import split_phones
from intone_models.text.stress import restress, unmarked


def phonemes_of(text):
    phonemised = phonemise_text(text, "ru")
    assert not phonemised.warnings
    return " ".join(sentence.phonemes for sentence in phonemised.sentences)


@pytest.mark.parametrize(
    ("spellings", "phonemes"),
    [
        (["з+амок", "за\u0301мок", "зáмок", "З+АМОК"], "zˈɑmʌk"),
        (["зам+ок", "замо\u0301к", "замок"], "zamˈok"),
        (["мук+а", "мука\u0301"], "mukˈɑ"),
        (["кт+о-то", "кто\u0301-то"], "ktˈotʌ"),
        (["ж+ены"], "ʒˈɛny"),
        (["+окна"], "ˈokna"),
    ],
)
def test_a_mark_moves_the_stress_and_the_reduction(spellings, phonemes):
    for text in spellings:
        assert phonemes_of(text) == transcribe(text, find_language("ru"), False)[1] == phonemes


def test_marks_leave_the_words_and_their_places_whole():
    text = "В лес+у 5-л+етний ёж, 2+2."
    [sentence] = phonemise_text(text, "ru").sentences
    assert [text[w.start : w.end] for w in sentence.words] == [
        "В",
        "лес+у",
        "5-л+етний",
        "ёж",
        "2",
        "+",
        "2",
    ]
    assert sentence.phonemes[slice(*sentence.words[1][3:])] == "ɭʲisˈu"
    assert "pɭʲˈus" in sentence.phonemes
    assert error_rates("В лес+у, за\u0301мок", "в лесу замок", "ru")["wer"].amount == 0


@pytest.mark.parametrize("word", ["молоко\u0301", "соба\u0301ка", "го\u0301род", "доро\u0301га"])
def test_stress_that_is_moved_away_and_back_gives_espeaks_own_vowels(word):
    espeaks = pronounce(unmarked(word), "ru")
    elsewhere = unmarked(word).replace("о", "о\u0301", 1) if word[2] != "\u0301" else "горо\u0301д"
    moved = restress(elsewhere, espeaks)
    assert moved != espeaks
    # eSpeak writes an unstressed last vowel, and one before the stress, as either.
    assert restress(word, moved).replace("a", "ʌ") == espeaks.replace("a", "ʌ")


def test_a_phone_is_a_letter_with_its_stress_and_diacritics():
    phones = split_phones("ˈjabɭʌ, pʲˈɑːtʲ")
    assert [p.name for p in phones] == ["j", "ˈa", "b", "ɭ", "ʌ", ",", " ", "pʲ", "ˈɑː", "tʲ"]
    assert [p.first for p in phones[1:]] == [p.stop for p in phones[:-1]]
