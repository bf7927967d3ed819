"""Each limit on text and its delivery: just inside it works, and just past it is refused early."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from intone_jobs.cli.app import app
from intone_models import Break, InputError, Span, load_marker, load_style_model, load_voice
from intone_models.clsp.captions.checklist import find_fault
from intone_models.markup.onnx_tagger import OnnxTagger
from intone_models.oscilla.synthesiser import OscillaSynthesiser
from intone_models.text import front_end, phonemes
from intone_models.text.document import MarkedSpan
from intone_models.text.front_end import phonemise_text
from intone_models.text.reading import read_markup
from intone_models.text.ssml.dialects import render, render_parts, within_range

LONGEST, TOO_LONG = 100_000, "the limit is 100,000 characters"
slow = pytest.mark.slow


def filled(size, unit, before="", after=""):
    """Exactly `size` characters."""
    repeats, rest = divmod(size - len(before + after), len(unit))
    return before + unit * repeats + after + " " * rest


def ssml(body):
    return f"<speak>{body}</speak>"


def say_as(kind, unit):
    return unit, f'<speak><say-as interpret-as="{kind}">', "</say-as></speak>"


@pytest.fixture
def forbid(monkeypatch):
    def forbid(*target):
        monkeypatch.setattr(*target, lambda *_, **__: pytest.fail(f"{target[-1]} was called"))

    return forbid


@pytest.fixture(scope="module")
def voice(bundle):
    return load_voice(bundle)


@pytest.fixture(scope="module")
def marker():
    return load_marker()


# The language, the unit that is repeated, and what stands before and after.
CONTENT = {
    "prose": ("en", "Dr. Lee paid $4.50 for the tea. Was it good? "),
    "digits": ("en", "7"),
    "French digits": ("fr", "7"),
    "German digits": ("de", "7"),
    "a version": ("en", ".1", "1"),
    "money": ("en", ",000", "$1"),
    "thousands": ("ru", " 000", "1"),
    "one word": ("en", "ab"),
    "one stressed word": ("ru", "м+ала"),
    "no punctuation": ("en", "the old garden "),
    "one-letter sentences": ("en", "a! "),
    "initials": ("en", "A.B."),
    "dots": ("en", ".", "a"),
    "dashes and apostrophes": ("fr", "-'", "a", "b"),
    "blank lines": ("en", " \n", "a", "b"),
    "combining marks": ("ru", "\u0301\u0316", "а"),
    "NFKC expansions": ("en", "\ufdfa", "a"),
    "Markdown": ("en", "# Tea\n- **Boil** [it](a.b)[1] &amp; `go`\n\n"),
    "quotes": ("en", "> # a\nb\n"),
    "open brackets": ("en", "[a <b *c "),
    "a table": ("en", "| a | 1 |\n", "| a | b |\n|-|-|\n"),
    "inline phonemes": ("en", "[[ʃə]] "),
    "homographs": ("en", "read the record "),
    "Russian numbers": ("ru", "до 5 км "),
    "breaks and marks": ("en", 'a.<break time="1"/><mark name=""/> ', "<speak>", "</speak>"),
    "deep tags": ("en", "<s>" * 31 + "a" + "</s>" * 31, "<speak>", "</speak>"),
    "a long attribute": ("en", "ma", '<speak><phoneme ph="', '"/></speak>'),
    "a long time": ("en", "1", '<speak>a<break time="1.', 's"/></speak>'),
    "telephone": ("fr", *say_as("telephone", "12")),
    **{kind: ("en", *say_as(kind, "7")) for kind in ("cardinal", "ordinal", "date", "characters")},
}
QUICK = ("digits", "dots", "blank lines")


# 5,000 is past the 4,300 digits that `int` takes.
@pytest.mark.parametrize(
    ("kind", "size"),
    [(kind, 5000) for kind in CONTENT]
    + [pytest.param(kind, LONGEST, marks=[] if kind in QUICK else slow) for kind in CONTENT],
)
def test_long_text_is_read_to_its_end_in_sentences_of_200_phonemes(kind, size):
    language, *shape = CONTENT[kind]
    text = filled(size, *shape)
    sentences = phonemise_text(text, language).sentences
    assert all(0 < len(sentence.phonemes) <= 200 for sentence in sentences)
    starts = [word.start for sentence in sentences for word in sentence.words]
    assert starts == sorted(starts)
    if kind not in ("dots", "NFKC expansions", "a long time"):
        assert sentences[-1].words[-1].end > size - 500


@pytest.mark.parametrize("kind", CONTENT)
def test_one_more_character_is_refused_unread(kind, forbid):
    language, *shape = CONTENT[kind]
    forbid("intone_models.text.ssml.reader.read_events")
    forbid(front_end, "Layout")
    with pytest.raises(InputError, match=TOO_LONG):
        phonemise_text(filled(LONGEST + 1, *shape), language)


@pytest.mark.parametrize("unit", [".", " ", "\n", "-", "'", "😀", "\u0301"], ids=ascii)
def test_the_longest_text_with_nothing_to_say_is_refused(unit):
    with pytest.raises(InputError, match="nothing to say"):
        phonemise_text(unit * LONGEST, "en")


def breaks(seconds):
    return (
        "a" + '<break time="20s"/>' * 29 + f'<break time="10s"/>b<break time="{seconds - 590}s"/>'
    )


def nested(depth):
    return ssml("<emphasis>" * (depth - 1) + "a" + "</emphasis>" * (depth - 1))


def changes(count):
    return [MarkedSpan("a ", language=("de", "en")[n % 2]) for n in range(count + 1)]


@pytest.mark.parametrize(
    ("make", "inside", "past", "message"),
    [
        (lambda size: ["a", Span(" " * (size - 1))], LONGEST, LONGEST + 1, TOO_LONG),
        (lambda seconds: ssml(f'a<break time="{seconds}s"/>'), 20, 20.001, "column 9: .* 20.0"),
        (lambda seconds: ssml(f'a<break time="{seconds}s"/>'), 0, -0.001, "column 9: .* 0.0"),
        (lambda digits: ssml(f'a<break time="{"9" * digits}"/>'), 4, 99_000, "is no time"),
        (lambda seconds: ssml(breaks(seconds)), 600, 600.001, "more than 600 seconds"),
        (lambda count: ["a", *[Break(1 / 32)] * count], 19_200, 19_201, "more than 600 seconds"),
        (nested, 32, 33, "column 318: tags nest deeper than the limit of 32"),
        (nested, 32, 4700, "column 318: tags nest deeper than the limit of 32"),
        pytest.param(changes, 10_000, 10_001, "more than 10,000 times", marks=slow),
    ],
)
def test_a_documents_limits(make, inside, past, message, forbid):
    assert phonemise_text(make(inside), "en").sentences
    forbid(front_end, "normalise_runs")
    with pytest.raises(InputError, match=message):
        phonemise_text(make(past), "en")


@pytest.mark.parametrize(
    ("given", "sizes"),
    [
        ("a" * 200, [200]),
        ("a" * 201, [134, 67]),
        ("a" * 200 + " " + "a" * 400, [200, 200, 134, 67]),
    ],
    ids=["200", "201", "a space at the cut"],
)
def test_a_sentence_is_cut_beyond_200_phonemes(given, sizes):
    sentences = phonemise_text(ssml(f'<phoneme ph="{given}"/>'), "en").sentences
    assert [len(sentence.phonemes) for sentence in sentences] == sizes


def test_a_long_clause_is_matched_in_parts_that_keep_each_words_phonemes(monkeypatch):
    sizes, carry = [], phonemes.carry_origins
    monkeypatch.setattr(phonemes, "carry_origins", lambda *a: sizes.append(len(a[1])) or carry(*a))
    sentences = phonemise_text("green garden " * 1000, "en").sentences
    said = [(w.text, s.phonemes[w.first : w.stop]) for s in sentences for w in s.words]
    assert said == [("green", "ɡɹˈiːn"), ("garden", "ɡˈɑːɹdən")] * 1000
    assert max(sizes) < 2000


def test_the_sentences_of_a_long_number_share_its_text():
    texts = [s.words[-1].text for s in phonemise_text(f"Dial {'7' * 2000}.", "en").sentences]
    assert len(texts) > 50
    assert all(text is texts[0] for text in texts)


def test_a_date_format_without_fields_is_read_as_written():
    text = ssml('<say-as interpret-as="date" format="xxxxx">12345</say-as>')
    assert "read as written" in phonemise_text(text, "en").warnings[0]


def ends(low, high):
    """Each end of a range, with what lies past it."""
    return [(low, low - 0.001), (high, high + 0.001), (high, math.nan)]


RATIOS = {"pitch": (0.5, 2), "rate": (0.25, 4), "volume": (0, 10)}
CONTROLS = {
    **{n: (lambda v, n=n: {"text": [Span("Hi.", **{n: v})]}, ends(*r)) for n, r in RATIOS.items()},
    "break": (lambda value: {"text": ["Hi.", Break(value)]}, ends(0, 20)),
    "speed": (lambda value: {"text": "Hi.", "speed": value}, ends(0.25, 4)),
    "seed": (lambda value: {"text": "Hi.", "seed": value}, [(0, -1), (2**32 - 1, 2**32)]),
}


@pytest.mark.parametrize(
    ("name", "inside", "past"), [(n, *pair) for n, (_, pairs) in CONTROLS.items() for pair in pairs]
)
def test_a_controls_range(voice, name, inside, past, forbid):
    arguments = CONTROLS[name][0]
    speech = voice.synthesise(**arguments(inside))
    assert speech.seconds > 0 and np.isfinite(speech.samples).all()
    forbid(OscillaSynthesiser, "plan")
    with pytest.raises(InputError, match=f"the {name}.* must be between"):
        voice.synthesise(**arguments(past))


@pytest.mark.parametrize(
    ("name", "inside", "past", "ratio"),
    [
        ("pitch", "-12st", "-12.01st", 0.5),
        ("pitch", "+12st", "+12.01st", 2),
        ("pitch", "+12st", "+999999999st", 2),
        ("rate", "25%", "24.9%", 0.25),
        ("rate", "400%", "400.1%", 4),
        ("volume", "-100%", "-100.1%", 0),
        ("volume", "+20dB", "+20.01dB", 10),
        ("volume", "+20dB", "+999999999dB", 10),
    ],
)
def test_ssml_beyond_a_range_is_held_at_its_end_with_a_warning(name, inside, past, ratio):
    read = [read_markup(ssml(f'<prosody {name}="{v}">a</prosody>')) for v in (inside, past)]
    assert [getattr(markup.document[0], name) for markup in read] == [ratio, ratio]
    assert [len(markup.warnings) for markup in read] == [0, 1]


def test_nested_changes_of_pitch_stay_finite():
    tags = "".join(f'<prosody pitch="{p}">' for p in ["+1Hz", *["+999st"] * 29, "-100%"])
    [sentence] = phonemise_text(ssml(f"{tags}a{'</prosody>' * 31}"), "en").sentences
    assert np.isfinite(sentence.ratios).all()


@pytest.mark.parametrize(
    ("option", "inside", "past"),
    [
        *(("--speed", *pair) for pair in ends(0.25, 4)),
        *(("--pitch", *pair) for pair in ends(-12, 12)),
        *(("--volume", *pair) for pair in ends(-60, 20)),
        ("--seed", 0, -1),
        ("--seed", 2**32 - 1, 2**32),
        pytest.param("--", filled(LONGEST, ".", "a"), "7" * (LONGEST + 1), id="characters"),
        pytest.param("--", ssml(breaks(600)), ssml(breaks(600.001)), id="breaks"),
    ],
)
def test_the_limits_of_say(bundle, tmp_path, option, inside, past, forbid):
    def say(value, name):
        arguments = ["say", "--model", bundle, "-o", tmp_path / name, *["Hi."] * (option != "--")]
        return CliRunner().invoke(app, list(map(str, [*arguments, option, value])))

    assert say(inside, "inside.wav").exit_code == 0
    assert soundfile.info(tmp_path / "inside.wav").frames > 0
    forbid("intone_serve.rollout.references.resolve")
    refused = say(past, "past.wav")
    assert isinstance(refused.exception, InputError) or f"value for '{option}'" in refused.output
    assert not (tmp_path / "past.wav").exists()


@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(("7",), id="digits"),
        pytest.param(("é&",), id="one word"),
        pytest.param((".", "a"), id="dots"),
        pytest.param(("\n", "a", "."), id="blank lines"),
        pytest.param(("\u0301\u0316", "a"), id="combining marks"),
        pytest.param(("Oui ! ",), id="short sentences", marks=slow),
        pytest.param((" 000", "1"), id="thousands", marks=slow),
    ],
)
def test_the_length_of_a_text_to_mark_up(marker, shape, forbid):
    text = filled(LONGEST, *shape)
    parts = render_parts(marker.mark(text), "google", "fr-fr")
    assert "".join("".join(ElementTree.fromstring(p).itertext()) for p in parts) == text
    assert max(len(part.encode()) for part in parts) <= 5000
    forbid("intone_models.markup.passage.split_words")
    forbid("intone_serve.rollout.references.resolve")
    with pytest.raises(InputError, match=TOO_LONG):
        marker.mark(text + "a")
    assert TOO_LONG in str(CliRunner().invoke(app, ["markup", text + "a"]).exception)


@pytest.mark.parametrize(("words", "windows"), [(200, [200]), (201, [180, 61])])
def test_markup_reads_over_200_words_in_windows(marker, words, windows, monkeypatch):
    seen = []
    for name in ("chances", "values"):
        score = getattr(OnnxTagger, name)
        monkeypatch.setattr(OnnxTagger, name, lambda t, p, f=score: seen.append(len(p)) or f(t, p))
    marker.mark("oui " * words)
    # Once for the breaks, and once for the values.
    assert seen == windows * 2


@pytest.mark.parametrize(
    ("dialect", "pitch", "rate", "volume", "seconds"),
    [
        ("w3c", (0.5, 2), (0.25, 4), 10, 20),
        ("azure", (0.5, 1.5), (0.5, 2), 2, 20),
        ("google", (0.5, 2), (0.25, 2), 6.3, 10),
        ("polly", (0.667, 1.5), (0.25, 2), 1.6, 10),
    ],
)
def test_a_dialect_holds_values_within_its_ranges(dialect, pitch, rate, volume, seconds):
    inside = [Span("a", pitch[0], rate[0], 0), Span("b", pitch[1], rate[1], volume), Break(seconds)]
    widest = [Span("a", 0.5, 0.25, 0), Span("b", 2, 4, 10), Break(20)]
    assert within_range(inside, dialect) == within_range(widest, dialect) == inside


# The root's tags take 15 characters, and an ampersand takes five.
@pytest.mark.parametrize(
    ("dialect", "longest"),
    [("google", "a" + "é" * 2492), ("polly", "7" * 3000), ("polly", "&" * 1197)],
    ids=["5,000 bytes", "3,000 spoken", "6,000 characters"],
)
def test_the_size_of_one_request_to_a_service(dialect, longest):
    assert render_parts([Span(longest)], dialect, "fr") == [render([Span(longest)], dialect, "fr")]
    assert len(render_parts([Span(longest + "a")], dialect, "fr")) == 2


@pytest.mark.parametrize("unit", ["7", "a", ".", "«", "different ", "\u0301\u0316"], ids=ascii)
def test_the_length_of_a_caption_or_a_description(style_bundle, unit, forbid):
    text, model = filled(4096, unit, "A calm voice "), load_style_model(style_bundle)
    assert find_fault(text, "", {}, literal=True) is None
    assert np.linalg.norm(model.embed_texts([text])) == pytest.approx(1, abs=1e-4)
    forbid(type(model._model.text_encoder), "collate")
    assert "over 4096 characters" in find_fault(text + "a", "", {}, literal=True).reason
    with pytest.raises(InputError, match="limit of 4096 characters"):
        model.embed_texts([text + "a"])
