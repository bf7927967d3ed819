"""Markdown and lexicons in a speech request."""

import pytest

from intone_serve.speech.lexicon_files import LexiconFile


def audio(api, text, **fields):
    response = api.post(input=text, model="starter", response_format="pcm", **fields)
    assert response.status_code == 200, response.text
    return response.content


def test_markdown_is_read_as_its_text_unless_it_is_turned_off(api):
    assert audio(api, "*Go*") == audio(api, "Go")
    assert audio(api, "*Go*", markdown=False) == audio(api, "star Go star")


@pytest.mark.parametrize("auto_prosody", [False, True])
def test_word_times_point_into_the_markdown(api, auto_prosody):
    text = "# Thé\nIl coûte **5 €**, [ici](http://a.b/c)."
    answer = api.post(
        input=text, model="starter", timestamps=True, auto_prosody=auto_prosody
    ).json()
    written = [text[word["start"] : word["end"]] for word in answer["words"]]
    assert written == ["Thé", "Il", "coûte", "5 €", "ici"]


def test_the_services_lexicon_is_reloaded_and_a_request_overrules_it(api, service_lexicon):
    service_lexicon.write_text("zyx,one\n")
    assert audio(api, "zyx") == audio(api, "one")
    service_lexicon.write_text("zyx,two\n")
    assert audio(api, "zyx") == audio(api, "two")
    service_lexicon.write_text("zyx,half,written\n")
    assert audio(api, "zyx") == audio(api, "two")
    pls = "<lexicon><lexeme><grapheme>zyx</grapheme><alias>six</alias></lexeme></lexicon>"
    for own in ({"zyx": "six"}, pls):
        assert audio(api, "zyx", lexicon=own) == audio(api, "six")


def test_a_requests_lexicon_is_never_a_path(api, service_lexicon):
    response = api.post(input="Hi", lexicon=str(service_lexicon))
    assert (response.status_code, response.json()["error"]["param"]) == (400, "lexicon")


def test_a_replica_starts_while_the_file_is_broken_and_reads_it_once_mended(tmp_path):
    (path := tmp_path / "words.csv").write_text("zyx,half,written\n")
    file = LexiconFile(path)
    assert len(file.current()) == 0
    path.write_text("zyx,two\n")
    assert len(file.current()) == 1
