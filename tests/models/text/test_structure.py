"""Markdown and the layout of plain text."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intone_models import Break, InputError, Span, load_voice, pronounce
from intone_models.text.front_end import phonemise_text
from intone_models.text.reading import read_markup
from intone_models.text.structure.reader import with_prosody
from support.reading import said, sounds, with_warnings, words

WRAPPED = "They walked for a whole day along the river towards\nParis, and then slept in a barn."


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("It is **very** *good*, not `bad` ==now==.", "It is very good, not bad now."),
        ("## Getting started ##\nOpen the lid.", "Getting started. Open the lid."),
        ("Title\n=====\n\nText.", "Title. Text."),
        (
            "See [the guide](https://example.com/a_b) and ![a cat](c.png).",
            "See the guide and a cat.",
        ),
        ("See [it][1].\n\n[1]: https://example.com", "See it."),
        ("[Note]: important", "Note: important"),
        ("| Town | Rain |\n|---|---|\n| **Leeds** | 4 | wet |", "Town, Rain. Leeds, four, wet"),
        ("He left.\n\n* * *\n\nMorning came.", "He left. Morning came."),
        ("You need:\n- flour\n  - white\n- salt", "You need: flour. white. salt"),
        ("1. Open it\n2. Close it", "one, Open it. two, Close it"),
        ("You need:\n• flour\n• salt", "You need: flour. salt"),
        ("> He said\n> nothing.", "He said nothing."),
        ("```python\nprint x\n```", "print x"),
        ("    Indented\n    prose.", "Indented prose."),
        ("Shopping list\r\nMilk\r\nBread", "Shopping list. Milk. Bread"),
        ("milk\neggs\nbread", "milk. eggs. bread"),
        (WRAPPED, WRAPPED.replace("\n", " ")),
        ("The gar-\nden is well-\nknown.", "The garden is well-known."),
        ("It froze.[3] Bees dance[12][13] to talk.[^a]", "It froze. Bees dance to talk."),
        ("Take `x[3]` and arr[2]", "Take x, three, and arr, two,"),
        ("Tea &amp; cake isn&#39;t&nbsp;here, AT&T", "Tea and cake isn't here, A-T and T"),
        ("One<br>Two <b>bold</b><!-- hidden -->", "One. Two bold"),
        ("List<String>", "List less than String greater than"),
        ("b * c, 2*3*4, snake_case_name", "b times c, two times three times four, snake case name"),
        ("snake\\_case", "snake case"),
        ("It is [42]. So x = [1, 2]", "It is, forty two. So x equals, one, two,"),
        ("[Total]: $3\n\nSee [the licence](LICENSE)", "Total: three dollars. See the licence"),
        ("10<sup>3</sup> on the 1<sup>st</sup>", "ten cubed on the first"),
        ("x <b and y=3 so z> 4", "x less than b and y equals three so z greater than four"),
        ("One <!-- a\n\nb --> two", "One. two"),
        ("**Note:**text", "Note: text"),
        ("```Hello there", "Hello there"),
        (
            "mother-\nin-law, pre-\nand post-war, 10-\n20",
            "mother-in-law, pre and post-war, ten to twenty",
        ),
        ("-5 at night\n>7 by day", "minus five at night. greater than seven by day"),
    ],
)
def test_structure_is_read_as_its_text(written, spoken):
    assert said(written) == spoken


def test_an_option_turns_structure_off():
    assert said("**Hi** &amp;\nBye[1]", markdown=False) == (
        "star star Hi star star and amp; Bye, one,"
    )


def test_paragraphs_and_headings_have_a_longer_pause_than_items():
    sentences = phonemise_text("# Tea\nBoil it.\n\n- Pour\n- Wait\n\nDrink.", "en").sentences
    assert [s.opens_paragraph for s in sentences] == [False, True, True, False, True]


def test_what_is_skipped_is_reported():
    text, warnings = with_warnings(said, '- [x] Wait <break time="1s"/> here')
    assert text == "Wait here"
    assert ["<speak>" in warnings[0], "ticks" in warnings[1]] == [True, True]


def test_struck_out_text_is_read_with_a_warning():
    text, [warning] = with_warnings(said, "It is ~~not~~ safe")
    assert text == "It is not safe" and "struck out" in warning


def test_the_depth_of_lists():
    def nested(depth):
        return "".join(f"{'  ' * level}- go\n" for level in range(depth))

    assert len(words(nested(32))) == 32
    with pytest.raises(InputError, match="deeper than the limit of 32"):
        pronounce(nested(33))


@pytest.mark.parametrize(
    ("text", "word", "phonemes"),
    [
        ("Hi, [Niamh](/nˈiv/)!", "Niamh", "nˈiːv"),
        ("Hi, **[Kokoro](/kˈOkəɹO/)**!", "Kokoro", "kˈoʊkəɹoʊ"),
        ("Hi, [[ ˈniːv ]]!", "[[ ˈniːv ]]", "nˈiːv"),
    ],
)
@pytest.mark.parametrize("markdown", [True, False])
def test_inline_phonemes(text, word, phonemes, markdown):
    [given] = (w for w in words(text, markdown=markdown) if w.reason == "given phonemes")
    assert (text[given.start : given.end], given.phonemes) == (word, phonemes)


def test_a_link_is_not_taken_for_phonemes():
    assert sounds("See [docs](/docs/) or [[Home]]") == sounds("See docs or Home")
    with pytest.raises(InputError, match="invalid phonemes"):
        pronounce("[x](/ʃ9/)")


def test_predicted_prosody_lies_over_the_structure():
    text = "# Tea\n**Boil** [it](/ˈɪt/)."
    markup = read_markup(text)
    marked = [Span("Tea\n\nBoil ", pitch=1.5), Break(0.5), Span("it.", rate=2)]
    first, second = phonemise_text(with_prosody(markup, marked), "en").sentences
    assert [text[w.start : w.end] for w in (*first.words, *second.words)] == ["Tea", "Boil", "it"]
    assert second.opens_paragraph and second.breaks == {second.words[1].first: 0.5}
    assert [second.ratios[w.first, :2].tolist() for w in second.words] == [[1.5, 1], [1, 2]]


# Each stands for itself in every context, so its place in the text is known.
LANDMARKS = ["zebra", "window", "carrot", "pillow"]
REWRITTEN = [
    *(
        "**bold**",
        "_thin_",
        "`code`",
        "[link](http://a.b/zebra)",
        "&amp;",
        "\\*",
        "\\alpha",
        "[3]",
        "<br>",
    ),
    *("\n", "\r\n", "\n\n", "\n# ", "\n- ", "\n1. ", "\n> ", "\n| a | b |\n|-|-|\n| ", "gar-\nden"),
    *("$1.2B", "12 kg", "2025-03-14", "¾", "10²", "Dr. Lee", "ﬁn", "e\u0301", "😀", "www.a.com"),
    *(
        "[[ʃə]]",
        "[x](/ʃə/)",
        "Nginx",
        "SQL",
        "read",
        "IT IS",
        "# 5",
        "5 - 7",
        "~ 2",
        "(-5)",
        "\t",
        "\0",
    ),
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(LANDMARKS + REWRITTEN), max_size=12), st.booleans())
def test_words_point_into_the_callers_text_through_every_rewrite(pieces, markdown):
    text = " ".join([*pieces, "end"])
    lexicon = {"Nginx": "engine ex", "SQL": "/sˈiːkwəl/"}
    found, _ = with_warnings(words, text, lexicon=lexicon, markdown=markdown)
    assert all(text[word.start : word.end] == word.text.strip() != "" for word in found)
    assert all(a.end <= b.start for a, b in pairwise(found))
    at = 0
    for piece in pieces:
        if piece in LANDMARKS:
            [word] = (word for word in found if word.start <= at < word.end)
            assert (word.text, word.spoken) == (piece, piece)
            assert word.phonemes.replace("ˈ", "")[:3] == sounds(piece)[:3]
        at += len(piece) + 1


@pytest.mark.parametrize("mark", ["…", "...", ":", " —"])
def test_the_starter_pauses_at_a_strong_mark(mark):
    speech = load_voice().synthesise(f"We can go{mark} Maybe in May.")
    go, maybe = speech.words[2:4]
    assert maybe.start_seconds - go.end_seconds > 0.2
    middle = round((go.end_seconds + maybe.start_seconds) / 2 * speech.sample_rate)
    assert not speech.samples[middle - 1200 : middle + 1200].any()
