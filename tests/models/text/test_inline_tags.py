"""SSML's elements within plain text and Markdown."""

import pytest

from intone_models.errors import InputError
from intone_models.text.front_end import phonemise_text
from intone_models.text.structure.inline_tags import has_inline_tags, read_inline_tags


def sentences(text):
    return phonemise_text(read_inline_tags(text, 32), "en-us").sentences


def test_tags_are_followed_and_the_rest_is_still_markdown_or_text():
    text = (
        '**A <break time="1.5s" /> b** < c & <phoneme alphabet="cmu-arpabet" ph="N IY1 V">Niamh'
        '</phoneme><break time="1s"><prosody rate="50%">went</prosody>.'
    )
    [sentence] = sentences(text)
    assert list(sentence.breaks.values()) == [1.5, 1]
    assert "nˈiːv" in sentence.phonemes and sentence.ratios[-2, 1] == 0.5
    written = [text[word.start : word.end] for word in sentence.words]
    assert written == ["A", "b", "<", "c", "&", "Niamh", "went"]


def test_an_element_may_hold_an_ampersand_or_another_of_its_name():
    text = '<prosody rate="50%">R&D <prosody rate="50%">is</prosody> on</prosody> time'
    [sentence] = sentences(text)
    rates = {text[w.start : w.end]: sentence.ratios[w.first, 1] for w in sentence.words}
    assert rates.items() >= {"is": 0.25, "on": 0.5, "time": 1}.items() and "&" in "".join(rates)


def test_what_is_no_whole_element_is_left_to_the_plain_reader():
    assert not any(
        map(has_inline_tags, ["a < b", "List<String>", "<emphasis>open", "<breakfast/>"])
    )


def test_an_invalid_element_is_refused():
    with pytest.raises(InputError, match="soon"):
        sentences('Wait <break time="soon"/>')
