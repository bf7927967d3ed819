"""Written forms as spoken words. The cases are model-written."""

import os
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_models.text.espeak import pronounce as espeak
from intone_models.text.languages import LANGUAGES, find_language
from intone_models.text.normalisation.english import numbers as english
from intone_models.text.normalisation.french import numbers as french
from intone_models.text.normalisation.russian import numbers as russian
from intone_models.text.normalisation.russian.agreement import Form
from intone_models.text.normalisation.units import _symbols
from intone_models.text.normalise import normalise
from support.reading import said, sounds, with_warnings

LINES = Path(__file__).with_name("normalisation_cases.tsv").read_text("utf-8").splitlines()


@pytest.mark.parametrize(("language", "written", "spoken"), [c.split("\t") for c in LINES[1:]])
def test_a_written_form_is_spoken_as_a_person_would(language, written, spoken):
    assert said(written, language) == spoken


@given(st.integers(0, 10**12))
def test_english_cardinals_are_those_that_espeak_reads_from_digits(number):
    def consonants(phonemes):
        return re.sub("[^fθvslhmbwk]", "", phonemes)

    ours = espeak(english.cardinal(number), "en-us")
    assert consonants(ours) == consonants(espeak(str(number), "en-us"))


@pytest.mark.parametrize(
    ("number", "spoken"),
    [(3, "troisième"), (9, "neuvième"), (25, "vingt-cinquième"), (80, "quatre-vingtième")],
)
def test_french_ordinals(number, spoken):
    assert french.ordinal(number) == spoken


@pytest.mark.parametrize(
    ("number", "form", "spoken"),
    [
        (200, Form(), "двухсотый"),
        (1900, Form("gent"), "тысяча девятисотого"),
        (2000, Form("loct"), "двухтысячном"),
        (1000, Form("nomn", "femn"), "тысячная"),
        (100_001, Form(), "сто тысяч первый"),
        (0, Form(), "нулевой"),
    ],
)
def test_round_russian_ordinals(number, form, spoken):
    assert russian.ordinal(number, form) == spoken


@pytest.mark.parametrize("code", LANGUAGES)
def test_every_unit_has_a_name_and_every_sign_a_word(code):
    language = find_language(code)
    for symbol in _symbols(language.vocabulary):
        for amount in ("1", "2", "5"):
            result = normalise(f"{amount} {symbol}", language)
            assert not result.unreadable and not re.search(r"\d", result.text), symbol
            assert result.text.split()[1:] != [symbol], symbol
    for sign in "+=<>≤≥≠≈±×÷√∞&*#@%‰°/\\^~§©№→$€£¥₽":
        result = normalise(f"b {sign} c", language)
        assert not result.unreadable and len(result.text.split()) > 2, sign


@pytest.mark.parametrize("sign", ["★", "†", "™", "⊕", "‽", "✅"])
def test_a_sign_with_no_word_is_reported(sign):
    text, [warning] = with_warnings(said, f"Here {sign} there")
    assert text == "Here there" and sign in warning


def test_a_query_is_left_out_with_a_warning():
    text, [warning] = with_warnings(said, "Open https://example.com/?id=42&x=7 now.")
    assert text == "Open example dot com now." and "query" in warning


PIECES = st.sampled_from(
    [*"0123456789", "00", "1999", *" .,:/-–$€%°+×^'\"()#hmKIVXе", "am", "May", "мая", "er", " г."]
)


@given(st.lists(PIECES, max_size=14).map("".join), st.sampled_from(list(LANGUAGES)))
def test_any_mix_of_digits_and_signs_becomes_words(text, code):
    result = normalise(text, find_language(code))
    assert not re.search(r"\d", result.text)
    assert bool(re.search("[1-9]", text)) <= bool(result.text)


@pytest.mark.parametrize(
    ("text", "language", "phonemes"),
    [
        ("vitamin A daily", "en", "vaɪɾəmɪneɪdeɪli"),
        ("A man", "en", "ɐmæn"),
        ("Shh, mmm", "en", "ʃːmː"),
        ("her husband's cupboards", "en", "hɜːhʌzbəndzkʌbɚdz"),
        ("le testament", "fr", "lətɛstamɑ̃"),
        ("Jean et Marc", "fr", "ʒɑ̃emaʁk"),
        ("21 ans", "fr", "vɛ̃teœ̃nɑ̃"),
        ("82", "fr", "katʁəvɛ̃dø"),
    ],
)
def test_words_that_espeak_misreads(text, language, phonemes):
    assert sounds(text, language) == phonemes


def test_plain_sentences_keep_their_words():
    if not (folder := os.environ.get("INTONE_TEST_DATA")):
        pytest.skip("INTONE_TEST_DATA is not set")
    for language in ("en", "fr"):
        lines = Path(folder, f"text/sentences-{language}.txt").read_text("utf-8").splitlines()
        plain = [line for line in lines[::8] if re.fullmatch(r"\w[a-zà-ÿ ,']+[.?!]", line)]
        assert len(plain) > 300
        for line in plain:
            spoken = normalise(line, find_language(language)).text
            assert re.findall(r"\w+", spoken) == re.findall(r"\w+", line)
