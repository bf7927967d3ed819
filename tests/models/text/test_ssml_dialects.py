"""Whatever the text, the SSML is valid, keeps it, and asks only for what its service allows."""

import re
from xml.etree import ElementTree

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from intone_models import Break, InputError, Span, load_marker
from intone_models.text.reading import read_markup
from intone_models.text.ssml.dialects import DIALECTS, render, render_parts, within_range

# As each service documents them, in its own spelling: the unit, the least and the most.
ALLOWED = {
    "w3c": {"pitch": ("%", -50, 100), "rate": ("%", 25, 400), "volume": ("dB", -1e9, 20)},
    "azure": {"pitch": ("%", -50, 50), "rate": ("%", -50, 100), "volume": ("%", -100, 100)},
    "google": {"pitch": ("%", -68, 217), "rate": ("%", 25, 200), "volume": ("dB", -1e9, 16)},
    "polly": {"pitch": ("%", -33.3, 50), "rate": ("%", 20, 200), "volume": ("dB", -1e9, 4.08)},
}
LONGEST_BREAK = {"w3c": 20_000, "azure": 20_000, "google": 10_000, "polly": 10_000}
PIECES = [
    *"<>&\"'\r\n\t .,?«»\u00a0\u0301😀",
    "]]>",
    "&amp;",
    "<speak>",
    "M. ",
    "1 250,50 €",
    "été ",
]
CHARACTERS = st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufffe\uffff")
TEXTS = st.lists(st.sampled_from(PIECES) | st.text(CHARACTERS, max_size=8), max_size=40).map(
    "".join
)
SPANS = st.builds(Span, TEXTS.filter(bool), st.floats(0.5, 2), st.floats(0.25, 4), st.floats(0, 10))
DOCUMENTS = st.lists(st.tuples(SPANS, st.builds(Break, st.floats(0, 20))), min_size=1, max_size=3)


@pytest.fixture(scope="module")
def marker():
    return load_marker()


def check(ssml, dialect, text):
    root = ElementTree.fromstring(ssml)
    assert "".join(root.itertext()) == text
    for element in root.iter():
        if element.tag.endswith("break"):
            assert 0 <= int(element.get("time").removesuffix("ms")) <= LONGEST_BREAK[dialect]
        for name, value in element.items() if element.tag.endswith("prosody") else ():
            unit, least, most = ALLOWED[dialect][name]
            sign = "" if name == "rate" and dialect != "azure" else "[+-]"
            if value != "silent":
                assert (
                    least <= float(re.fullmatch(rf"({sign}\d+(?:\.\d+)?){unit}", value)[1]) <= most
                )


def numbers(document):
    items = ([i.seconds] if isinstance(i, Break) else [i.pitch, i.rate, i.volume] for i in document)
    return [number for item in items for number in item]


@given(TEXTS)
@example("<speak>a < b & c</speak>\r\n")
@example("mot " * 900)
@example("a" * 5000 + "!" * 5000)
def test_marked_text_is_valid_unchanged_and_in_range(marker, text):
    if not any(character.isalnum() for character in text):
        with pytest.raises(InputError, match="nothing to mark"):
            marker.mark(text)
        return
    document = marker.mark(text)
    assert "".join(item.text for item in document if isinstance(item, Span)) == text
    for dialect in DIALECTS:
        check(render(document, dialect, "fr-fr"), dialect, text)


@given(DOCUMENTS)
def test_every_dialect_is_read_back_to_the_same_ratios(pairs):
    document = [item for pair in pairs for item in pair]
    for dialect in DIALECTS:
        ssml = render(document, dialect, "fr-fr")
        check(ssml, dialect, "".join(span.text for span, _ in pairs))
        read = read_markup(ssml)
        assert read.warnings == ()
        asked = numbers(within_range(document, dialect))
        assert numbers(read.document) == pytest.approx(asked, rel=6e-4, abs=6e-4)


def test_five_per_cent_is_spelt_as_each_service_reads_it():
    document = [Span("Oui", 1.05, 1.05, 1.05), Break(15)]
    assert render(document, "polly", "fr-fr") == (
        '<speak><prosody pitch="+5%" rate="105%" volume="+0.42dB">Oui</prosody>'
        '<break time="10000ms"/></speak>'
    )
    root = ElementTree.fromstring(render(document, "azure", "fr-fr", 'a"<b'))
    assert root.get("{http://www.w3.org/XML/1998/namespace}lang") == "fr-FR"
    assert root[0].get("name") == 'a"<b'
    assert [list(element.attrib.values()) for element in root[0]] == [
        ["Leading-exact", "0ms"],
        ["+5%", "+5%", "+5%"],
        ["15000ms"],
        ["Tailing-exact", "0ms"],
    ]


@pytest.mark.parametrize("text", ["Il était une fois un été, très chaud. " * 300, "été " * 3000])
def test_a_long_text_comes_in_parts_that_fit_the_service(marker, text):
    document = marker.mark(text) if "." in text else [Span(text, 1.1)]
    assert len(render_parts(document, "w3c", "fr-fr")) == 1
    for dialect, size, most in (("google", lambda p: len(p.encode()), 5000), ("polly", len, 6000)):
        parts = render_parts(document, dialect, "fr-fr")
        texts = ["".join(ElementTree.fromstring(part).itertext()) for part in parts]
        assert "".join(texts) == text
        assert max(map(size, parts)) <= most < sum(map(size, parts))
        assert all(part_text.endswith(". " if "." in text else " ") for part_text in texts)


@pytest.mark.parametrize("character", ["\x00", "\x1b", "\ud800", "\uffff"])
def test_a_character_that_xml_cannot_hold_is_refused_and_not_dropped(marker, character):
    with pytest.raises(InputError, match=f"U\\+{ord(character):04X} at character 3"):
        marker.mark(f"oui{character}")
