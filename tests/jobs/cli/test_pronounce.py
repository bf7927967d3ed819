"""`intone pronounce`, and the text options that it shares with `say` and `prepare`."""

import json

import pytest
from typer.testing import CliRunner

from intone_jobs.cli.app import app
from intone_jobs.corpora.records import Record
from intone_jobs.prepare.utterance import Settings, make_row
from intone_models import InputError, pronounce
from intone_models.text.lexicons.files import load_lexicon


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), **options)


@pytest.fixture
def lexicon(tmp_path):
    (path := tmp_path / "words.tsv").write_text("Niamh\t/nˈiːv/\nnginx\tengine ex\n", "utf-8")
    return path


def test_it_shows_the_words_the_phonemes_and_the_reasons(lexicon):
    shown = run("pronounce", "**Niamh** paid $5.", "--lexicon", lexicon).stdout.splitlines()
    assert shown[:2] == ["Niamh paid five dollars.", "nˈiːv pˈeɪd fˈaɪv dˈɑːlɚz."]
    assert [line.split()[-1] for line in shown[3:]] == ["why", "lexicon", "normalised"]
    [sentence] = json.loads(run("pronounce", "*2 €", "--language", "fr", "--json").stdout)
    assert sentence["text"] == "étoile deux euros" and sentence["words"][1]["start"] == 1


@pytest.mark.parametrize(
    ("text", "encoding", "language"),
    [
        ("Café – it’s £5.", "cp1252", "en"),
        ("Café – it’s £5.", "utf-16", "en"),
        ("Привет, мир.", "cp1251", "ru"),
    ],
)
def test_standard_input_however_it_was_saved(text, encoding, language):
    result = run("pronounce", "-", "--language", language, input=text.encode(encoding))
    assert result.stdout.splitlines()[1] == pronounce(text, language)[0].phonemes
    assert ("was read as Windows-" in result.stderr) == encoding.startswith("cp")


def test_binary_input_is_refused():
    refused = run("pronounce", "-", input=b"\x89PNG\r\n\x1a\n\x01\x02")
    assert isinstance(refused.exception, InputError) and "is not text" in str(refused.exception)


def test_say_takes_a_lexicon_and_can_read_markdown_aloud(bundle, lexicon, tmp_path):
    def audio(text, *options):
        assert (
            run("say", text, "--model", bundle, "-o", tmp_path / "a.pcm", *options).exit_code == 0
        )
        return (tmp_path / "a.pcm").read_bytes()

    assert audio("*nginx*", "--lexicon", lexicon) == audio("engine ex")
    assert audio("*go*", "--no-markdown") == audio("star go star")


def test_a_transcript_gets_the_phonemes_that_synthesis_would(lexicon, tmp_path):
    text, settings = "Niamh read 2 nginx logs.", Settings(lexicon=load_lexicon(lexicon))
    row = make_row(Record(tmp_path, text, "a", "s", spoken=False), settings)
    [sentence] = pronounce(text, lexicon=lexicon)
    assert (row["normalised_text"], row["phonemes"]) == (sentence.text, sentence.phonemes)
    # Shards are stale if the lexicon changes, and those of earlier releases are not.
    assert repr(settings) != repr(Settings())
    assert repr(Settings(lufs=-1.0)) == "Settings(language='en-us', max_seconds=30.0, lufs=-1.0)"
