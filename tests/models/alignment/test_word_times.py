"""TextGrids, the aligner, Whisper, and what comes before them."""

import json

import numpy as np
import pytest
import soundfile
import torch
from safetensors.torch import save_file

from intone_jobs.corpora.text_files import TextFiles
from intone_models import Break, InputError, load_voice
from intone_models.alignment.word_times import TimedWord, match_times, open_pauses, text_of
from intone_models.audio import read
from intone_models.audio.silences import cut_at_silences, find_pauses
from intone_models.markup.annotation import forced
from intone_models.markup.annotation.adaptation import Excerpt, adapt_aligner
from intone_models.markup.annotation.separation import Separator
from intone_models.markup.annotation.textgrid import read_textgrid
from intone_models.metrics.alignment import alignment_scores
from intone_models.metrics.recognition import error_rates
from intone_models.recognition.whisper import Whisper
from intone_models.text.languages import find_language
from support.corpora import SENTENCES, vowels
from support.hub import WHISPER_TINY, hub_model
from support.peers import write_whisper
from support.recordings import textgrid

INTERVALS = [("sil", 0, 5e-5), ("l'", 5e-5, 0.4), ("été", 0.4, 0.8), ('"chaud" ! 2', 1.0, 2.1)]


@pytest.fixture(scope="module")
def speech():
    """The starter voice, its text, and the times at which it meant to say each word."""
    synthesised = load_voice(engine="torch").synthesise(
        [item for s in SENTENCES for item in (f"{s} ", Break(0.6))]
    )
    timed = [
        TimedWord(word.text, word.start_seconds, word.end_seconds) for word in synthesised.words
    ]
    return synthesised.samples, " ".join(SENTENCES), match_times(" ".join(SENTENCES), timed)


@pytest.mark.parametrize("form", ["TEXT", "SHORT_TEXT"])
@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-8-sig", "utf-16-le", "cp1252"])
def test_praats_own_files_read_alike_in_every_form(tmp_path, form, encoding):
    textgrid(INTERVALS, 3).save(str(path := tmp_path / "a.TextGrid"), form)
    assert path.read_bytes().startswith(b"\xfe\xff"), "Praat itself writes UTF-16"
    if encoding:
        path.write_text(path.read_text("utf-16"), encoding, newline="\r\n")
    words = read_textgrid(TextFiles("cp1252").read(path))
    assert text_of(words) == 'l\'été "chaud" ! 2'
    assert [words[0], words[1], words[-1].end] == [*INTERVALS[1:3], pytest.approx(2.1)]


def test_a_textgrid_that_is_cut_short_or_ambiguous_is_refused(tmp_path):
    textgrid(INTERVALS, 3, "bell ann bob").save(str(path := tmp_path / "a.TextGrid"))
    text = path.read_text("utf-16")
    with pytest.raises(InputError, match=r"--tier; it has 'ann', 'bob'"):
        read_textgrid(text)
    assert len(read_textgrid(text, "bob")) == 5
    for size in range(0, len(text.rstrip()) - 1, 7):
        with pytest.raises(InputError, match=r"cut short|not a TextGrid"):
            read_textgrid(text[:size], "bob")


def test_times_carry_over_to_a_transcript_that_is_written_differently():
    recognised = ["l'", "homme", "a", "douze", "pommes", "euh", "peut", "être"]
    timed = [TimedWord(word, index, index + 0.9) for index, word in enumerate(recognised)]
    times = match_times("L’homme a 12 pommes, peut-être ?", timed)
    np.testing.assert_allclose(times[[0, 1, 2]], [[0, 1.9], [2, 2.9], [3, 3.9]])
    assert (times[3, 0], times[4, 1]) == (4, 7.9)
    with pytest.raises(InputError, match="do not match"):
        match_times("Voilà un tout autre discours, sans aucun rapport.", timed)


def test_arr_is_the_mean_of_its_windows():
    reference = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [20, 21.0]])
    scores = alignment_scores(reference + np.array([[0.05], [0.2], [-0.06], [0], [0]]), reference)
    assert scores["arr"] == (0.5 + 1, 2)


def test_the_aligner_keeps_its_place_from_window_to_window(speech, monkeypatch):
    samples, text, truth = speech
    language = find_language("en-us")
    monkeypatch.setattr(forced, "_WINDOW", 600)
    monkeypatch.setattr(forced, "_KEPT", 400)
    aligner = adapt_aligner([Excerpt(text, language, samples[: len(samples) // 2], False)])
    times, doubts = forced.align(aligner, forced.AlignerInput.of(text, language, samples))
    forced.check_match(doubts, 0, 60)
    within, windows = alignment_scores(times, truth)["arr"]
    assert within / windows > 0.75
    assert np.abs(times - truth).max() < 0.25
    gaps = times[1:, 0] - times[:-1, 1]
    assert gaps[gaps > 0.4] == pytest.approx([0.6] * 9, abs=0.06)
    _, doubts = forced.align(
        aligner, forced.AlignerInput.of(" ".join(SENTENCES[::-1]), language, samples)
    )
    with pytest.raises(InputError, match="does not match the audio"):
        forced.check_match(doubts, 0, 60)
    with pytest.raises(InputError, match="too many words"):
        forced.align(aligner, forced.AlignerInput.of(text, language, samples[:48_000]))


def test_whisper_gives_the_words_and_their_pauses(speech):
    samples, text, truth = speech
    late = np.concatenate([np.zeros(40 * 24_000, "f"), samples])
    recognised = Whisper(hub_model(WHISPER_TINY), "cpu").timed_words(late, "en")
    errors, words = error_rates(text, text_of(recognised))["wer"]
    assert errors / words < 0.2
    times = open_pauses(match_times(text, recognised), find_pauses(late), 0.3) - 40
    assert np.median(np.abs(times - truth)) < 0.1
    assert np.count_nonzero(times[1:, 0] - times[:-1, 1] > 0.5) == 9


def test_whisper_in_the_format_of_transformers_gives_times_within_the_audio(tmp_path):
    recognised = Whisper(str(write_whisper(tmp_path)), "cpu").timed_words(
        vowels().astype("f"), "en"
    )
    assert recognised and all(0 <= word.start <= word.end <= 1.9 for word in recognised)


def test_long_audio_is_cut_in_its_silences_and_else_by_force():
    samples = np.concatenate([vowels(4, silence=0.25)] * 5 + [vowels(25)]).astype("f")
    samples[100] = 50
    parts = [(part.start / 24_000, part.stop / 24_000) for part in cut_at_silences(samples, 10)]
    assert parts[1] == pytest.approx((9.1, 17.9), abs=0.03)
    assert max(end - start for start, end in parts) <= 10
    assert [start for start, _ in parts[4:]] == [end for _, end in parts[3:-1]] != []


@pytest.mark.parametrize("seconds", [3.9, 4.0, 4.7])
def test_audio_read_in_blocks_is_the_same_audio(tmp_path, monkeypatch, seconds):
    monkeypatch.setattr(read, "_BLOCK_SECONDS", 2)
    soundfile.write(path := tmp_path / "a.wav", vowels(seconds, silence=0), 24_000)
    assert np.array_equal(read.read_long_audio(path, 24_000, 9), read.read_audio(path, 24_000, 9))
    with pytest.raises(InputError, match="too long"):
        read.read_long_audio(path, 24_000, 1)


def test_demucs_gives_its_vocals_and_runs_no_other_code(tmp_path):
    from demucs.apply import apply_model
    from demucs.hdemucs import HDemucs

    settings = {"sources": ["other", "vocals"], "channels": 4, "samplerate": 24_000, "segment": 2}
    model, samples = HDemucs(**settings).eval(), vowels().astype("f")
    described = {"klass": "demucs.hdemucs.HDemucs", "args": "[]", "kwargs": json.dumps(settings)}
    save_file(model.state_dict(), tmp_path / "a1.safetensors", described)
    (tmp_path / "tiny.yaml").write_text("models: [a1]")
    mix = torch.from_numpy(samples / samples.std()).repeat(1, 2, 1)
    expected = apply_model(model, mix, shifts=0)[0, 1].mean(0) * samples.std()
    np.testing.assert_allclose(Separator(str(tmp_path), "cpu")(samples), expected, atol=1e-4)
    save_file(
        model.state_dict(), tmp_path / "a1.safetensors", described | {"klass": "builtins.dict"}
    )
    with pytest.raises(InputError, match="not a plain Demucs network"):
        Separator(str(tmp_path), "cpu")
