"""Users' lexicons."""

import pytest

from intone_models import InputError, load_voice, pronounce
from intone_models.text.lexicons import files
from intone_models.text.lexicons.files import load_lexicon, parse_lexicon
from intone_models.text.lexicons.lexicon import Entry
from support.reading import said, words

PLS = """<?xml version="1.0" encoding="UTF-8"?>
<lexicon version="1.0" xmlns="http://www.w3.org/2005/01/pronunciation-lexicon"
    alphabet="ipa" xml:lang="en-GB">
  <lexeme><grapheme> Niamh </grapheme><grapheme>Neve</grapheme><phoneme>ˈniːv</phoneme></lexeme>
  <lexeme><grapheme>R&amp;D</grapheme><alias>no</alias><alias prefer="true">research</alias>
    <example>Not spoken.</example></lexeme>
  <lexeme><grapheme>pecan</grapheme><phoneme alphabet="x-sampa">pI"kA:n</phoneme></lexeme>
  <lexeme><grapheme>pecan</grapheme><phoneme>ˈpiːkæn</phoneme></lexeme>
</lexicon>"""
ENTRIES = (Entry("café", "coffee, black"), Entry("SQL", phonemes="sikwel"))


def test_a_pls_file(tmp_path):
    (path := tmp_path / "names.pls").write_text(PLS, "utf-16")
    found = words("Niamh, Neve's R&D, Pecan", lexicon=path)
    assert [word.phonemes for word in found] == ["nˈiːv", "nˈiːv", "z", "ɹᵻsˈɜːtʃ", "pɪkˈɑːn"]
    assert words("Niamh", "fr", lexicon=path)[0].reason == ""


@pytest.mark.parametrize(
    "content",
    [
        "café\tcoffee, black\nSQL\t/sikwel/",
        'word,pronunciation\r\ncafé,"coffee, black"\r\n\r\nSQL, /sikwel/\r\n,\r\n',
        '{"café": "coffee, black", "SQL": "/sikwel/"}',
        "Alias\tWord\ncoffee,\xa0black\tcafé\n/sikwel/\tSQL",
        "sep=;\ncafé;coffee, black;\nSQL;/sikwel/;\n",
        "# Ours\ncafé | coffee, black\nSQL | [[sikwel]]\n",
        '"café"\t"coffee, black"\n"SQL"\t"/sikwel/"',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_table_however_it_was_saved(tmp_path, content, encoding):
    (path := tmp_path / "words.csv").write_bytes(content.encode(encoding))
    assert load_lexicon(path).entries == ENTRIES


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("New York Times in New  York", "the paper in the city"),
        ("nginx NGINX nginxes", "engine ex engine ex nginxes"),
        ("It is IT", "It is tech"),
        ("Don, don't", "Donald, don't"),
        ("C# and cafe\u0301", "see sharp and bar"),
        ("5 kg, 2.5", "several kg, two point five"),
        ('<speak><sub alias="mine">nginx</sub> nginx</speak>', "mine engine ex"),
    ],
)
def test_entries_match_whole_words_and_the_longest_first(text, spoken):
    lexicon = {"New York": "the city", "New York Times": "the paper", "nginx": "engine ex"}
    lexicon |= {"IT": "tech", "don": "Donald", "C#": "see sharp", "café": "bar", "5": "several"}
    assert said(text, lexicon=lexicon).replace("kilograms", "kg") == spoken


def test_an_earlier_file_overrules_a_later(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(f"x,{name} one\n{name},own")
    assert said("x b", lexicon=[tmp_path / "b", tmp_path / "a"]) == "b one own"


def test_a_voice_speaks_an_alias_and_times_the_written_word(bundle):
    voice = load_voice(bundle)
    speech = voice.synthesise("Use nginx.", lexicon={"nginx": "engine ex"})
    assert speech.samples.tolist() == voice.synthesise("Use engine ex.").samples.tolist()
    assert [(word.text, word.start) for word in speech.words] == [("Use", 0), ("nginx", 4)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nc,d,e", "it: line 2: a row needs two columns"),
        ('a,"b\nc,d', "line 2: unexpected end of data"),
        ('{"a": 5}', "must be a string"),
        ("a b", "line 1: a row needs two columns"),
        ("a,/x9/", "line 1: '9' is not among the IPA"),
        ("<lexicon><lexeme>", "invalid PLS at line 1.*<lexeme> is not closed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><lexicon/>', "a DOCTYPE is not allowed"),
        ("<?xml version='1.0'?><speak/>", "the root must be <lexicon>"),
        ("<lexicon>\n<lexeme><alias>a</alias></lexeme></lexicon>", "line 2.*needs a <grapheme>"),
        (PLS.replace('"ipa"', '"x-jeita"'), "line 4.*'x-jeita' is not supported"),
    ],
)
def test_a_bad_lexicon_is_refused_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        parse_lexicon(content, "it")


@pytest.mark.parametrize(
    ("make", "inside", "message"),
    [
        (lambda n: {"a": "b" * n}, 200, "limit of 200 characters"),
        (lambda n: {"a " * n: "b"}, 16, "limit of 16 words"),
        (lambda n: {f"w{i}": "b" for i in range(n)}, 100_000, "limit of 100,000 entries"),
    ],
)
def test_a_lexicons_limits(make, inside, message):
    assert load_lexicon(make(inside))
    with pytest.raises(InputError, match=message):
        load_lexicon(make(inside + 1))


def test_the_limits_of_a_file_and_of_what_entries_add(tmp_path):
    (path := tmp_path / "words").write_text("a,b\n# ".ljust(files.MAX_BYTES, "x"))
    assert len(load_lexicon(path)) == 1
    path.write_text("a,b\n# ".ljust(files.MAX_BYTES + 1, "x"))
    with pytest.raises(InputError, match="over the limit of 16,777,216 bytes"):
        load_lexicon(path)
    lexicon = {"x": "go, " * 49 + "gone"}
    assert len(words("x " * 500, lexicon=lexicon)) == 500
    with pytest.raises(InputError, match="adds more than 100,000 characters"):
        pronounce("x " * 501, lexicon=lexicon)
