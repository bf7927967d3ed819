"""SSML to a prosody document, and on to phonemes."""

import math
import socket
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_models import Break, InputError, Span
from intone_models.text.front_end import NormalisedText, TextLimits, phonemise_text
from intone_models.text.languages import LANGUAGES
from intone_models.text.reading import read_markup
from intone_models.text.voice_assignment import VoiceSet

VOICES = {"ann": "en-us", "emma": "en-gb", "zoé": "fr-fr"}


def ssml(body):
    return f"<speak>{body}</speak>"


def spans(source):
    return [item for item in read_markup(source).document if isinstance(item, Span)]


def phonemes_of(text, language="en-us"):
    return [sentence.phonemes for sentence in phonemise_text(text, language).sentences]


@pytest.mark.parametrize(
    ("attribute", "value", "ratio"),
    [
        *[("rate", value, 1.05) for value in ("105%", "+5%", "+5.00%", "1.05", " +5 % ")],
        *[("volume", value, 1.05) for value in ("+0.4238dB", "+5%", "+5", "0.4238db")],
        *[("pitch", value, 1.05) for value in ("+5%", "+0.8447st", "5%")],
        *[(name, "0%", 1) for name in ("pitch", "rate", "volume")],
        ("rate", "-20%", 0.8),
        ("rate", "Slow", 0.8),
        ("pitch", "-12st", 0.5),
        ("pitch", "high", 2 ** (2 / 12)),
        ("volume", "75", 0.75),
        ("volume", "silent", 0),
    ],
)
def test_w3c_and_azure_spellings_give_the_same_ratio(attribute, value, ratio):
    [span] = spans(ssml(f'<prosody {attribute}="{value}">a</prosody>'))
    assert getattr(span, attribute) == pytest.approx(ratio, abs=1e-4)


def test_nested_changes_multiply_and_a_label_starts_afresh():
    inner = '<prosody rate="50%" pitch="+10Hz">b<prosody rate="default">c</prosody></prosody>'
    a, b, c, d = spans(ssml(f'<prosody rate="+20%" pitch="200Hz">a{inner}</prosody>d'))
    assert [span.rate for span in (a, b, c, d)] == pytest.approx([1.2, 0.6, 1, 1])
    assert [(s.base_hertz, s.added_hertz) for s in (a, b, d)] == [(200, 0), (200, 10), (None, 0)]


@pytest.mark.parametrize(
    ("attributes", "seconds"),
    [('time="800ms"', 0.8), ('time="1.5s"', 1.5), ('time="250"', 0.25), ("", 0.75)],
)
def test_a_breaks_time(attributes, seconds):
    assert read_markup(ssml(f"<break {attributes}/>")).document == [Break(seconds)]


@pytest.mark.parametrize(
    "source",
    [
        "\ufeff<speak>We’re here</speak>",
        '\n  <?xml version="1.0" encoding="UTF-16"?>\r\n<speak>We&apos;re\r\n\r\nhere</speak>\n',
        "<!-- a --><speak>We<!-- b -->&#39;re <![CDATA[here]]><?c d?></speak>",
        '<speak version="1.0" xmlns="http://www.w3.org/2001/10/synthesis" xml:lang="en-GB">'
        "We're <emphasis>here</emphasis></speak>",
    ],
)
def test_however_it_is_written_it_reads_like_the_plain_text(source):
    phonemised = phonemise_text(source, "en-us")
    assert ([s.phonemes for s in phonemised.sentences], phonemised.warnings) == (
        phonemes_of("We're here"),
        (),
    )


@pytest.mark.parametrize(
    ("body", "plain", "language"),
    [
        ('<sub alias="World Wide Web">WWW</sub>\'s end', "World Wide Web's end", "en-us"),
        ('10<sub alias="kilos">kg</sub>', "10 kilos", "en-us"),
        ("<p><s>One</s><s>two?</s></p>three", "One. two? three", "en-us"),
        ('<say-as interpret-as="digits">1984</say-as>', "1 9 8 4", "en-us"),
        ('<say-as interpret-as="cardinal">1984</say-as>', "1 thousand 984", "en-us"),
        ('<say-as interpret-as="ordinal">112</say-as>', "112th", "en-us"),
        ('<say-as interpret-as="number" format="ordinal">1</say-as>', "premier", "fr-fr"),
        ('<say-as interpret-as="telephone">(55) 012</say-as>', "5 5, oh 1 2", "en-us"),
        ('<say-as interpret-as="telephone">06 12</say-as>', "0 6, 12", "fr-fr"),
        ('<say-as interpret-as="date">3/4/1998</say-as>', "March 4th 1998", "en-us"),
        ('<say-as interpret-as="date">3/4/1998</say-as>', "the 3rd of April 1998", "en-gb"),
        ('<say-as interpret-as="date" format="yyyymmdd">19980801</say-as>', "1er août 1998", "fr"),
        ('<say-as interpret-as="currency">$2.50</say-as>', "2 dollars 50 cents", "en-us"),
    ],
)
def test_a_tag_is_read_as_these_words(body, plain, language):
    assert phonemes_of(ssml(body), language) == phonemes_of(plain, language)


def test_phonemes_join_the_sentence_and_leave_their_neighbours_as_they_were():
    body = 'Dr. <phoneme ph="/ˈgri.ni/">Greene</phoneme>\'s dog ate a <phoneme ph="təˈmɑ:toʊ"/>!'
    assert phonemes_of(ssml(body)) == ["dˈɑːktɚ ɡɹˈiniz dˈɑːɡ ˈeɪt ɐ təmˈɑːtoʊ!"]
    assert phonemes_of(ssml('<say-as interpret-as="characters">Ab1</say-as>')) == ["ˈeɪ bˈiː wˈʌn"]


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_placeholder_word_leaves_no_phonemes(language):
    [phonemes] = phonemes_of(
        ssml('2 <phoneme ph="ma">x</phoneme>, 3 <phoneme ph="mi"/> 4'), language
    )
    assert "p" not in phonemes
    assert (len(phonemes.split()), phonemes.split()[1::2]) == (5, ["ma,", "mi"])


def test_another_language_stays_in_the_sentence_and_another_voice_does_not():
    body = 'Say <lang xml:lang="fr-FR">merci</lang> now, <voice name="zoé">merci</voice> again'
    first, second, third = phonemise_text(ssml(body), VoiceSet(VOICES)).sentences
    assert first.phonemes == "sˈeɪ mɛʁsˈi nˈaʊ,"
    assert first.switches == {5: "fr-fr", 12: "en-us"}
    assert [(s.voice, s.language) for s in (second, third)] == [("zoé", "fr-fr"), ("ann", "en-us")]


@pytest.mark.parametrize(
    ("source", "chosen", "voice", "warns"),
    [
        ('<speak xml:lang="fr-CA">a</speak>', None, "zoé", False),
        ('<speak xml:lang="en-GB">a</speak>', None, "emma", False),
        ('<speak xml:lang="en-GB">a</speak>', "ann", "ann", False),
        (ssml('<voice xml:lang="fr">a</voice>'), "ann", "zoé", False),
        (ssml('<voice name="fr-FR-DeniseNeural">a</voice>'), None, "zoé", True),
        (ssml('<voice name="Joanna">a</voice>'), "emma", "emma", True),
    ],
)
def test_which_voice_is_assigned(source, chosen, voice, warns):
    phonemised = phonemise_text(source, VoiceSet(VOICES, chosen))
    assert (phonemised.sentences[0].voice, bool(phonemised.warnings)) == (voice, warns)


@pytest.mark.parametrize(
    ("tag", "attributes", "warning"),
    [
        ("mstts:express-as", 'style="sad"', "<mstts:express-as> is not supported"),
        ("prosody", 'contour="(0%,+2st)"', "the attribute contour"),
        ("prosody", 'rate="900%"', "a rate was held within 0.25 to 4"),
        ("say-as", 'interpret-as="whistle"', "'whistle' has no rule"),
        ("say-as", 'interpret-as="date"', "'date' has no rule"),
        ("phoneme", 'alphabet="ups" ph="h eh"', "'ups' is not supported"),
        ("lang", 'xml:lang="ja-JP"', "'ja-JP' is not supported"),
    ],
)
def test_what_is_not_supported_is_reported_and_its_text_spoken(tag, attributes, warning):
    phonemised = phonemise_text(ssml(f"Say <{tag} {attributes}>hello</{tag}>"), "en-us")
    assert [phonemised.sentences[0].phonemes] == phonemes_of("Say hello")
    [reported] = phonemised.warnings
    assert warning in reported


def test_tags_without_a_root_stay_text():
    assert phonemes_of("a < b & c") == phonemes_of(ssml("a &lt; b &amp; c"))
    assert "must start with <speak>" in phonemise_text('Wait <break time="1s"/>', "en").warnings[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("<speak>é\r\n  é<p>b</speak>", "line 2, column 10: <p> is not closed"),
        ("\n\n<speak>Q & A</speak>", "line 3, column 11: .*write & as &amp;"),
        ("<speak>a</speak>b", "line 1, column 17: junk"),
        ("<speak>&nbsp;</speak>", "column 8: undefined entity"),
        ("<?xml version='1.0'?><say>a</say>", "column 22: the root must be <speak>"),
        (ssml('a\n<prosody rate="quick">b</prosody>'), "line 2, column 1: 'quick' is no rate"),
        (ssml('<prosody pitch="nan%">b</prosody>'), "is no pitch"),
        (ssml('<break time="21s"/>'), "column 8: the break's seconds must be between"),
        (ssml('<break time="-1s"/>'), "must be between"),
        (ssml("<mark/>"), "<mark> needs the attribute name"),
        (ssml('<phoneme ph="h3l0">a</phoneme>'), "'03' is not among the IPA"),
        (ssml("<s>" * 32 + "a" + "</s>" * 32), "column 101: tags nest deeper than the limit of 32"),
        (ssml("\ud800"), "column 8"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_column(source, message):
    with pytest.raises(InputError, match=f"^invalid SSML at .*{message}"):
        read_markup(source)


def test_nothing_is_ever_fetched(tmp_path):
    (secret := tmp_path / "secret").write_text("secret")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        for declared in (f'SYSTEM "{url}"', f'[<!ENTITY a SYSTEM "{secret.as_uri()}">]', "[]"):
            with pytest.raises(InputError, match="column 1: a DOCTYPE is not allowed"):
                read_markup(f"<!DOCTYPE speak {declared}><speak>&a;</speak>")
        assert phonemes_of(
            ssml(f'<lexicon uri="{url}"/><audio src="{url}">Ding</audio>')
        ) == phonemes_of("Ding")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f'<sub alias="{"a" * 21}">a</sub>', "the limit is 20 characters"),
        ('a<break time="2s"/><break time="2s"/>', "more than 3 seconds"),
        ('a <lang xml:lang="de">b</lang> c <lang xml:lang="de">d</lang>', "more than 2 times"),
    ],
)
def test_limits(body, message):
    with pytest.raises(InputError, match=message):
        NormalisedText(ssml(body), VoiceSet(VOICES), TextLimits(20, 4, 3, 2))


WORDS = st.sampled_from(
    ["one ", "Dr. Lee ", "$4.50", ", ", ". ", "?", "l'", "'s ", "é", "<&", "😀"]
)
TEXT = st.one_of(WORDS, st.text(st.characters(exclude_categories=("C",)), max_size=6))
RATES = st.sampled_from([90, 100, 110])
TAGS = st.one_of(
    RATES.map(lambda rate: ("prosody", {"rate": f"{rate}%"})),
    st.sampled_from([("s", {}), ("p", {}), ("odd", {}), ("voice", {"name": "zoé"})]),
    st.sampled_from(
        [("lang", {"xml:lang": "de"}), ("break", {"time": "1s"}), ("mark", {"name": ""})]
    ),
)
REPLACING = st.one_of(
    TEXT.map(lambda alias: ("sub", {"alias": alias})),
    st.just(("phoneme", {"ph": "ma"})),
    st.sampled_from(["date", "characters", "telephone", "ordinal"]).map(
        lambda kind: ("say-as", {"interpret-as": kind})
    ),
)


def documents(tags):
    def element(tag, children):
        attributes = "".join(f" {name}={quoteattr(value)}" for name, value in tag[1].items())
        return f"<{tag[0]}{attributes}>{''.join(children)}</{tag[0]}>"

    nodes = st.recursive(
        TEXT.map(escape), lambda inner: st.builds(element, tags, st.lists(inner)), max_leaves=8
    )
    return st.lists(nodes, min_size=3, max_size=8).map("".join).map(ssml)


def rates_by_character(element, rate=1.0):
    rate *= float(element.get("rate", "100%")[:-1]) / 100
    yield from ((character, rate) for character in element.text or "")
    for child in element:
        yield from rates_by_character(child, rate)
        yield from ((character, rate) for character in child.tail or "")


@given(documents(TAGS))
def test_text_and_rates_are_those_that_a_tree_walk_finds(source):
    ours = [(character, span.rate) for span in spans(source) for character in span.text]
    theirs = list(rates_by_character(ElementTree.fromstring(source)))
    assert [c for c, _ in ours] == [c for c, _ in theirs]
    assert all(math.isclose(a[1], b[1]) for a, b in zip(ours, theirs, strict=True))
    written = [source[start:end] for start, end in read_markup(source).origins]
    assert written == [escape(character) for character, _ in ours]


@given(documents(TAGS | REPLACING))
def test_any_valid_document_gives_ordered_sentences_and_the_same_first_one_alone(source):
    draft = NormalisedText(source.replace("</speak>", " the end</speak>"), VoiceSet(VOICES))
    sentences = draft.phonemise().sentences
    starts = [word.start for sentence in sentences for word in sentence.words]
    assert starts == sorted(starts)
    assert all(sentence.words and sentence.phonemes[0] not in " .," for sentence in sentences)
    assert sum(sum(s.breaks.values()) for s in sentences) == draft.break_seconds
    first_only = draft.phonemise(first_sentence_only=True)
    assert first_only.complete or len(sentences) > 1
    for name, value in vars(sentences[0]).items():
        np.testing.assert_equal(getattr(first_only.sentences[0], name), value)


@given(documents(TAGS | REPLACING), st.data())
def test_a_damaged_document_is_read_or_refused_by_name(source, data):
    start = data.draw(st.integers(7, len(source)))
    damaged = source[:start] + data.draw(st.text(max_size=3)) + source[start + 2 :]
    try:
        assert phonemise_text(damaged, VoiceSet(VOICES)).sentences
    except InputError as error:
        assert str(error).startswith(("invalid SSML at line", "there is nothing to say"))
