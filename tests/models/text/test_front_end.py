import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_models import InputError
from intone_models.text.document import MAX_CHARACTERS
from intone_models.text.front_end import phonemise_text
from intone_models.text.languages import LANGUAGES, find_language
from intone_models.text.sentences import MAX_SENTENCE_PHONEMES
from intone_models.text.symbols import to_tokens


def sounds(text, language="en-us"):
    """The sentences, without the stress and spacing that vary with how eSpeak groups words."""
    sentences = phonemise_text(text, language).sentences
    return [s.phonemes.translate(dict.fromkeys(map(ord, "ˈˌ "))) for s in sentences]


@pytest.mark.parametrize(
    ("text", "language", "phonemes"),
    [("Yes.", "en-us", "jˈɛs."), ("Bonjour !", "fr", "bɔ̃ʒˈuʁ!"), ("Мир", "ru_RU", "mʲˈir")],
)
def test_phonemes(text, language, phonemes):
    assert [s.phonemes for s in phonemise_text(text, language).sentences] == [phonemes]


@pytest.mark.parametrize(
    ("language", "written", "spoken"),
    [
        ("en", "It is 2.75 or .5", "It is two point seven five or point five"),
        ("en", "$40,000", "forty thousand dollars"),
        ("en", "$1.05", "one dollar five cents"),
        ("en", "$1999", "1,999 dollars"),
        ("en", "v1.4.2", "version one point four point two"),
        ("en", "Come at 9:05 pm. Then go.", "Come at nine oh five P-M. Then go."),
        ("en", "3rd, 12%", "third, twelve percent"),
        ("en", "1984, the 1990s", "nineteen eighty four, the nineteen nineties"),
        ("en", "12 kg", "twelve kilograms"),
        ("en", "Dr. Lee met John F. Smith.", "Doctor Lee met John ef Smith."),
        ("en", "Plan B. Then go.", "Plan bee. Then go."),
        ("en", "well-known", "well known"),
        ("en", "x < b & c", "x less than b and c"),
        ("en", "we’re “here”", "we're here"),
        ("en", "soft\u00adware\u00a0now", "software now"),
        ("en", "Title\n\nFirst line\nends.", "Title. First line ends."),
        ("fr", "1\u202f250,50 €", "mille deux cent cinquante euros cinquante"),
        ("fr", "M. Durand à 14h30", "Monsieur Durand à quatorze heures trente"),
        ("fr", "le 2e, le 1er", "le deuxième, le premier"),
        ("fr", unicodedata.normalize("NFD", "l’été"), "l'été"),
        ("ru", "з+амок №5, т. е. дом", "за\u0301мок номер 5, то есть дом"),
    ],
)
def test_text_is_read_as_a_person_would(language, written, spoken):
    assert sounds(written, language) == sounds(spoken, language)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (" \n", "empty"),
        ("?!…", "only punctuation"),
        ("😀 中文", "en-us cannot read '😀中文'"),
        ("<speak>Hi</speek>", "invalid SSML"),
        ("a" * (MAX_CHARACTERS + 1), "the limit is"),
    ],
    ids=range(6),
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        phonemise_text(text, "en-us")


def test_what_cannot_be_read_is_skipped_with_a_warning():
    assert sounds("Hello 😀 world") == sounds("Hello world")
    assert "😀" in phonemise_text("Hello 😀 world", "en-us").warnings[0]


@pytest.mark.parametrize(
    ("word", "sound"), [("garden", "ɡɑːɹdən"), ("7,000,001", "mɪliən"), ("777", "hʌndɹɪd")]
)
def test_every_word_of_an_endless_sentence_is_spoken(word, sound):
    text = f"{word} " * 900
    assert (
        max(len(s.phonemes) for s in phonemise_text(text, "en").sentences) <= MAX_SENTENCE_PHONEMES
    )
    assert sum(sentence.count(sound) for sentence in sounds(text)) == 900


def test_an_unknown_language_lists_the_known():
    with pytest.raises(InputError, match="en-us, en-gb, fr-fr, ru"):
        find_language("tlh")


@given(
    st.text(st.characters() | st.sampled_from(" .,-'$€19:aeёé\0\ud800"), max_size=60),
    st.sampled_from(list(LANGUAGES)),
)
def test_any_text_is_refused_or_fits_the_alphabet(text, language):
    try:
        phonemised = phonemise_text(text, language)
    except InputError as error:
        assert "nothing to say" in str(error)
    else:
        assert all(len(to_tokens(sentence.phonemes)) > 2 for sentence in phonemised.sentences)
        words = [word for sentence in phonemised.sentences for word in sentence.words]
        assert all(text[word.start : word.end] == word.text != "" for word in words)
