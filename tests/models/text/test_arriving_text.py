"""A text that arrives in pieces is cut in the same places, and reads as it would whole."""

import os
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intone_models import pronounce
from intone_models.errors import InputError
from intone_models.text.arriving_text import (
    CLAUSE_CHARACTERS,
    WORD_CHARACTERS,
    ends_a_sentence,
    first_cut,
)
from intone_models.text.languages import find_language

# A broken bar marks each cut.
TEXTS = [
    ("en", "Pi is 3.14 or so. ¦Ask Dr. Lee. ¦It costs $1,200.50 today! ¦Really?"),
    ("en", "See [the guide. Part two](https://a.example/b?c=d.) first. ¦Then go."),
    ("en", 'Wait <break time="1.5s" /> here. ¦Say <phoneme ph="ə. b">a. b</phoneme> now. ¦Bye'),
    ("en", "John F. Smith of the U.S. army met Mrs. Day at 9 a.m. on Jan. 5, in No. 10. ¦He left."),
    ("en", "Bring pens, ink, etc. and paper, etc. ¦Then sit. ¦It is 5 sq. ft in all."),
    ("en", "**Stop. Look.** ¦Then `a. b` and _go. Now_ too. ¦So a * b is 6. ¦Good."),
    ("en", "# Steps\n¦\n1. Open it\n¦2. Close it. ¦Twice\n¦\nThe line is\nwrapped here. ¦End"),
    ("en", "Rain:\n¦| Town | Rain. mm |\n|---|---|\n| York. N | 7 |\n¦\nDone. ¦Yes"),
    ("en", "Run this:\n¦```py\nx = 1. \n\ny = 2\n```\n¦\nIt works. ¦Well... maybe."),
    ("en", "<speak>One. <s>Two.</s> Three.</speak>"),
    ("en", 'He said "Go." ¦(She went.) ¦😀 ... Fine. ¦Mail a.b@example.com. ¦Use v1.4.2 now.'),
    ("en", "<prosody>A <prosody>b. </prosody> c. D</prosody> ends. ¦Next"),
    ("fr", "M. Durand paie 1 250,50 € ! ¦En 52 av. J.-C., p. ex. ici. ¦Ça va ?"),
    ("de", "Am 3. Mai kommt z. B. Dr. Weber. ¦Das ist gut."),
    ("ru", "Это 5 кв. м, т. е. мало. ¦Да."),
]


def parts_of(pieces, language="en"):
    language, text, parts = find_language(language), "", []
    for piece, is_last in [*((piece, False) for piece in pieces), ("", True)]:
        text += piece
        while cut := first_cut(text, language, is_last):
            parts.append(text[:cut])
            text = text[cut:]
    return parts


def words_of(texts, language):
    spoken = []
    for text in texts:
        try:
            spoken += [sentence.text for sentence in pronounce(text, language)]
        except InputError as error:
            assert "nothing to say" in str(error)
    return re.findall(r"\w+", " ".join(spoken).lower())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("language", "marked"), TEXTS)
def test_the_cuts_are_at_the_safe_boundaries_and_change_no_word(language, marked):
    parts = marked.split("¦")
    text = "".join(parts)
    assert parts_of(text, language) == parts_of([text], language) == parts
    assert words_of(parts, language) == words_of([text], language)


FRAGMENTS = [part for _, marked in TEXTS for part in re.findall(r"[^\s¦]+\s*", marked)]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from([marked.replace("¦", "") for _, marked in TEXTS])
    | st.lists(st.sampled_from(FRAGMENTS), max_size=30).map("".join),
    st.sampled_from(["en", "fr", "de"]),
    st.data(),
)
def test_any_chunking_gives_the_same_parts(text, language, data):
    cuts = sorted(data.draw(st.sets(st.integers(0, len(text)))))
    pieces = [text[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True)]
    whole = parts_of([text], language)
    assert parts_of(pieces, language) == parts_of(text, language) == whole
    assert "".join(whole) == text


@pytest.mark.parametrize("text", ["It is done. ", "It costs $42. ", "Is it? ", "Let us go. "])
def test_a_sentence_is_cut_without_waiting_for_the_next_word(text):
    assert first_cut(text, find_language("en")) == len(text)
    assert first_cut(text.strip(), find_language("en")) == 0


def test_a_text_without_an_end_is_cut_at_a_clause_or_else_at_a_word_but_not_in_a_unit():
    clauses = parts_of(["and then we went on, " * 50])
    assert {part[-2:] for part in clauses} == {", "} and len(clauses[0]) < CLAUSE_CHARACTERS + 25
    units = parts_of(["add 12 kg " * 200])
    assert len(units[0]) < WORD_CHARACTERS + 10 and not any(p.endswith("12 ") for p in units)


def test_a_bracket_that_is_never_closed_holds_back_only_so_much():
    assert 500 < len(parts_of(["So [ it began. " + "It went on. " * 100])[0]) < 530


@pytest.mark.parametrize(
    ("message", "ends"),
    [
        ("It is 42.", True),
        ("Yes!", True),
        ('"Go."', True),
        (" 3.", False),
        (".", False),
        ("a,", False),
    ],
)
def test_a_message_may_be_a_whole_sentence(message, ends):
    assert ends_a_sentence(message) == ends


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("language", ["en", "fr", "ru"])
def test_real_sentences_with_numbers_and_abbreviations_read_the_same_in_parts(language):
    if not (data := os.environ.get("INTONE_TEST_DATA")):
        pytest.skip("INTONE_TEST_DATA is not set")
    rows = Path(data, f"text/normalisation-{language}.tsv").read_text().splitlines()[1:]
    written = [row.split("\t")[-2] for row in rows]
    texts = [" ".join(written[at : at + 3]) for at in range(0, len(written), 3)]
    changed = [
        text
        for text in texts
        if words_of(parts_of(re.findall(r"(?s).{1,3}", text), language), language)
        != words_of([text], language)
    ]
    assert texts and changed == []
