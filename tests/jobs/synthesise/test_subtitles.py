"""Subtitles, read back by FFmpeg."""

import html
import io
import itertools

import av
import pytest

from intone_jobs.synthesise.subtitles import render_subtitles
from intone_models import load_voice
from intone_models.text.front_end import phonemise_text
from intone_models.text.reading import read_markup


@pytest.fixture(scope="module")
def voice():
    return load_voice()


def cues_of(voice, text, kind, language="en", markdown=True):
    markup = read_markup(text, markdown=markdown)
    speech, sentences = voice.synthesise(markup), phonemise_text(markup, language).sentences
    data = render_subtitles(markup, sentences, speech.words, kind)
    with av.open(io.BytesIO(data.encode()), format={"vtt": "webvtt"}.get(kind, kind)) as file:
        packets = [packet for packet in file.demux() if packet.size]
        cues = [(bytes(p).decode(), p.pts / 1000, (p.pts + p.duration) / 1000) for p in packets]
    return speech, cues


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_cues_hold_all_the_text_in_short_lines_at_the_words_times(voice, kind):
    text = (
        'Dr. Lee paid $1,200 (in cash). "Was it well-spent?" she asked, as the long grey train '
        "pulled slowly out of the station and turned north towards the distant hills."
    )
    speech, cues = cues_of(voice, text, kind)
    assert " ".join(cue[0] for cue in cues).split() == text.split()
    assert cues[0][0] == "Dr. Lee paid $1,200 (in cash)."
    assert all(len(lines := cue[0].split("\n")) <= 2 and max(map(len, lines)) <= 42 for cue in cues)
    assert cues[0][2] == pytest.approx(speech.words[5].end_seconds, abs=0.001)
    assert all(one[2] <= other[1] for one, other in itertools.pairwise(cues))


def test_ssml_and_markdown_leave_only_their_words(voice):
    ssml = '<speak>Tom &amp; <emphasis>Ann</emphasis>, <break time="2s"/>go now!</speak>'
    assert [html.unescape(cue[0]) for cue in cues_of(voice, ssml, "vtt")[1]] == [
        "Tom & Ann,",
        "go now!",
    ]
    marked = cues_of(voice, "# Hi\nSee **this** [page](http://a.b/c), please.", "srt")[1]
    assert [cue[0] for cue in marked] == ["Hi", "See this page, please."]


def test_french_keeps_its_spaced_marks(voice):
    text = "Il dit : « Viens-tu ? » Elle rit."
    cues = cues_of(voice, text, "srt", "fr")[1]
    assert [cue[0] for cue in cues] == ["Il dit : « Viens-tu ? »", "Elle rit."]


@pytest.mark.parametrize("kind", ["srt", "vtt"])
def test_text_cannot_become_a_tag_or_a_time(voice, kind):
    [(text, *_)] = cues_of(voice, "If a<b>c then x-->y", kind, markdown=False)[1]
    assert "<b" not in text and "-->" not in text and "then" in text
